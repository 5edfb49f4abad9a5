"""Prints fresh secrets as NAME=VALUE lines, for Compose's .env or for `kubectl create secret --from-env-file`."""

import secrets

for name in ("OWNER", "GATEWAY", "INGEST", "MME", "VERIFY", "RENDER", "BROKER"):
    print(f"{name}_PASSWORD={secrets.token_hex(24)}")
print(f"ADMIN_KEY=tercile_{secrets.token_hex(24)}")
