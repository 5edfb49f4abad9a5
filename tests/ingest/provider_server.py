"""One local server that stands in for every provider, at the paths of the shipped catalogue.

OPeNDAP is served by pydap's own handlers. Files have ETags and byte ranges. The CDS's job protocol is imitated.
"""

import copy
import hashlib
import json
import re
import threading
from collections import deque
from importlib import resources
from urllib.parse import unquote
from wsgiref.simple_server import WSGIRequestHandler, make_server

import numpy as np
from pydap.handlers.lib import BaseHandler
from pydap.model import BaseType, DatasetType, GridType
from webob import Request, Response


class _Quiet(WSGIRequestHandler):
    def log_message(self, *_):
        pass


class ProviderServer:
    def __init__(self):
        self.files, self.datasets, self.requests = {}, {}, []
        self.faults = deque()
        """Pairs of a pattern and a function that changes the next reply to a request that matches it."""
        self.cds = lambda request: None
        self.cds_requests, self.cds_jobs, self.cds_systems = [], {}, []
        self.cds_datasets = []
        """The dataset of each of those requests. The ECDS has the same protocol, and a key of its own."""
        self.made = lambda path: None
        """Makes a file when it is first asked for, where a provider has too many to make beforehand."""
        self.cds_is_slow = False
        """Jobs stay in the queue for as long as this is set."""
        self.down = None
        """A pattern of the requests that get 503."""
        self.bytes_sent = 0
        self._server = make_server("127.0.0.1", 0, self._application, handler_class=_Quiet)
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()

    def close(self):
        self._server.shutdown()
        self._server.server_close()

    def catalogue(self):
        """The shipped catalogue with every address moved to this server, so that no test can reach a provider."""
        text = resources.files("tercile_ingest.providers").joinpath("catalogue.toml").read_text(encoding="utf-8")
        text = re.sub(r"pause_seconds = .*\n", "", re.sub(r"https?://", f"{self.url}/", text))
        return re.sub(r"protocol = .*\n", r"\g<0>pause_seconds = 0\nbackoff_seconds = 0.01\n", text)

    def serve_dataset(self, path, dataset, grids=()):
        """THREDDS serves the variables in `grids` with their axes."""
        served = DatasetType("data")
        for name, variable in dataset.variables.items():
            values = variable.values.astype(np.int32) if variable.dtype.kind == "i" else variable.values
            served[name] = BaseType(name, values, dims=variable.dims, attributes=dict(variable.attrs))
        for name in grids:
            grid = GridType(name, attributes=served[name].attributes)
            for part in (name, *dataset[name].dims):
                grid[part] = copy.copy(served[part])
            served[name] = grid
        self.datasets[path] = BaseHandler(served)

    def asked_for(self, pattern):
        return [request for request in self.requests if re.search(pattern, unquote(request.path_qs))]

    def _application(self, environ, start_response):
        request = Request(environ)
        self.requests.append(request)
        reply = request.get_response(self._reply(request))
        if self.faults and re.search(self.faults[0][0], unquote(request.path_qs)):
            reply = self.faults.popleft()[1](reply)
        self.bytes_sent += reply.content_length or 0
        start_response(reply.status, reply.headerlist)
        return reply.app_iter

    def _reply(self, request):
        path = request.path_info.lstrip("/")
        if self.down and re.search(self.down, path):
            return Response(status=503)
        if path not in self.files and (content := self.made(path)):
            self.files[path] = content
        if path in self.files:
            content = self.files[path]
            return Response(content, etag=hashlib.md5(content).hexdigest(), conditional_response=True)
        if path.rpartition(".")[0] in self.datasets:
            return self.datasets[path.rpartition(".")[0]]
        return self._cds(request) if path.startswith(("cds.", "ecds.")) else Response(status=404)

    def _cds(self, request):
        if request.headers.get("PRIVATE-TOKEN") != ("ecds-key" if request.path.startswith("/ecds.") else "right-key"):
            return Response(json={"title": "Authentication failed"}, status=401)
        if request.path.endswith("/constraints"):
            return Response(json={"system": self.cds_systems})
        if request.path.endswith("/execution"):
            self.cds_requests.append(json.loads(request.body)["inputs"])
            self.cds_datasets.append(request.path.split("/")[-2])
            self.cds_jobs[job := str(len(self.cds_requests))] = self.cds_requests[-1]
            link = {"rel": "monitor", "href": f"{self.url}/cds.climate.copernicus.eu/api/retrieve/v1/jobs/{job}"}
            return Response(json={"jobID": job, "status": "accepted", "links": [link]}, status=201)
        job = request.path.removesuffix("/results").rpartition("/")[2]
        if job not in self.cds_jobs:
            return Response(json={"title": "job not found"}, status=404)
        if request.method == "DELETE":
            del self.cds_jobs[job]
            return Response(json={"status": "dismissed"})
        if self.cds_is_slow:
            return Response(json={"status": "accepted"})
        if f"{job}.grib" not in self.files:
            self.files[f"{job}.grib"] = self.cds(self.cds_jobs[job]) or b""
        size = len(self.files[f"{job}.grib"])
        if not request.path.endswith("/results"):
            return Response(json={"status": "successful" if size else "failed"})
        if not size:
            return Response(json={"title": "The job has failed", "traceback": "MARS returned no data"}, status=400)
        return Response(json={"asset": {"value": {"href": f"{self.url}/{job}.grib", "file:size": size}}})


def problem(code, title, detail=""):
    return lambda _: Response(json={"title": title, "detail": detail}, status=code)


def status(code, **headers):
    return lambda _: Response(
        status=code, headerlist=[(key.replace("_", "-"), value) for key, value in headers.items()]
    )


def web_page(_):
    return Response("<!DOCTYPE html><html><body>Please log in</body></html>")


def cut_short(reply):
    """The connection ends half way, after the full length was announced."""
    body = reply.body
    reply.app_iter = [body[: len(body) // 2]]
    reply.content_length = len(body)
    return reply


def zeros(reply):
    """An OPeNDAP reply keeps its description and its two counts."""
    first = reply.body.index(b"Data:\n") + 14
    reply.body = reply.body[:first] + bytes(len(reply.body) - first)
    return reply
