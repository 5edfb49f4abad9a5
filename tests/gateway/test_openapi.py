import os
import subprocess
import sys
from pathlib import Path

from tests.support.gateway import served
from tests.support.services import KEY

EXAMPLES = os.environ.get("TERCILE_TEST_EXAMPLES", "6")
CONFORMING = ("status_code", "content_type", "response_headers", "response_schema")
CHECKS = ",".join(["not_a_server_error", *(f"{part}_conformance" for part in CONFORMING)])


def test_every_operation_is_described_and_the_main_bodies_have_examples(gateway):
    schema = gateway.get("/openapi.json")
    operations = [operation for path in schema["paths"].values() for operation in path.values()]

    assert [operation["operationId"] for operation in operations if not operation.get("description")] == []
    assert schema["paths"]["/v1/runs"]["post"]["requestBody"]["content"]["application/json"]["examples"]


def test_schemathesis_finds_no_server_error_and_no_departure_from_the_schema(filled, tmp_path):
    # Mostly real names, so that requests get past "not found". Keys and runs are left to chance: it would revoke them.
    real = {
        "forecast": ["provinces:1", "grid:1"],
        "collection": ["provinces", "grid"],
        "dataset_id": [filled.ids["B"]],
        "name": ["hindcast", "report.html"],
    }
    dictionaries = "".join(f"[dictionaries.{name}]\nvalues = {values}\n" for name, values in real.items())
    bindings = "".join(f'"path.{name}" = {{ dictionary = "{name}", probability = 0.9 }}\n' for name in real)
    (tmp_path / "schemathesis.toml").write_text(f"{dictionaries}[parameters]\n{bindings}")
    with served(filled.gateway.app) as url:
        command = [Path(sys.executable).with_name("schemathesis"), "run", f"{url}/openapi.json", "--checks", CHECKS]
        command += [
            "--header",
            f"Authorization: Bearer {KEY}",
            "--max-examples",
            EXAMPLES,
            "--seed",
            "1",
            "--no-shrink",
        ]
        command += [
            "--phases",
            os.environ.get("TERCILE_TEST_PHASES", "examples,fuzzing"),
            "--suppress-health-check",
            "all",
        ]
        # A stream of events lasts as long as its run, and nothing here runs.
        command += ["--exclude-operation-id", "follow_run", "--exclude-operation-id", "revoke_key"]
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)

    assert result.returncode == 0, result.stdout[-8000:] + result.stderr
    assert filled.gateway.get("/v1/session")["role"] == "admin"
