"""The part of Grafana's HTTP API that `dashboards convert` uses, after its documentation.

It stands in for the server, which cannot be installed from the package registries.
"""

import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

TOKEN = "glsa_test"
PREFIX = "/grafana/api/"


class FakeGrafana:
    def __init__(self, data_sources):
        """`data_sources` maps names to references. The first is the default."""
        self.data_sources = data_sources
        self.dashboards, self.folders, self.library = {}, {}, {}
        self.read_only = False
        self.saves = 0
        self._server = HTTPServer(("127.0.0.1", 0), _Handler)
        self._server.grafana = self
        self.url = f"http://127.0.0.1:{self._server.server_port}/grafana"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,)).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def add(self, dashboard, folder=""):
        uid = dashboard["uid"]
        earlier = self.dashboards.get(uid, {"id": len(self.dashboards) + 1, "version": 0})
        self.dashboards[uid] = dashboard | {"id": earlier["id"], "version": earlier["version"] + 1}
        self.folders[uid] = folder

    def get(self, path, query):
        match path.split("/"):
            case ["frontend", "settings"]:
                default = next(iter(self.data_sources))
                return 200, {"datasources": self.data_sources, "defaultDatasource": default}
            case ["search"]:
                limit, page = int(query.get("limit", 1000)), int(query.get("page", 1))
                hits = [{"uid": uid, "type": "dash-db"} for uid in sorted(self.dashboards)]
                return 200, hits[(page - 1) * limit : page * limit]
            case ["dashboards", "uid", uid] if uid in self.dashboards:
                meta = {"folderUid": self.folders[uid]}
                return 200, {"dashboard": self.dashboards[uid], "meta": meta}
            case ["library-elements", uid] if uid in self.library:
                return 200, {"result": {"uid": uid, "kind": 1, "model": self.library[uid]}}
        return 404, {"message": "Not found"}

    def save(self, request):
        if self.read_only:
            return 403, {"message": "Access denied"}
        dashboard = request["dashboard"]
        earlier = self.dashboards.get(dashboard["uid"])
        if earlier and not request["overwrite"] and earlier["version"] != dashboard.get("version"):
            return 412, {"message": "The dashboard has been changed by someone else"}
        self.add(dashboard, request.get("folderUid", ""))
        self.saves += 1
        return 200, {"status": "success", "uid": dashboard["uid"]}


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url, grafana = urlsplit(self.path), self.server.grafana
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if not url.path.startswith(PREFIX):
            status, reply = 302, {}
        elif self.headers["Authorization"] != f"Bearer {TOKEN}":
            status, reply = 401, {"message": "Unauthorized"}
        elif (self.command, url.path) == ("POST", f"{PREFIX}dashboards/db"):
            status, reply = grafana.save(json.loads(body))
        else:
            status, reply = grafana.get(url.path.removeprefix(PREFIX), dict(parse_qsl(url.query)))
        self.send_response(status)
        if status == 302:
            self.send_header("Location", "/grafana/login")
        self.end_headers()
        self.wfile.write(json.dumps(reply).encode())

    do_POST = do_GET  # noqa: N815

    def log_message(self, *_):
        pass
