"""The part of Grafana's HTTP API that `dashboards convert` uses, after its documentation.

It stands in for the server, which cannot be installed from the package registries.
"""

import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

TOKEN = "glsa_test"
PREFIX = "/grafana/api/"
GROUP = "dashboard.grafana.app"
RESOURCES = f"/grafana/apis/{GROUP}"
NAMESPACE = "org-2"
FOLDER = "grafana.app/folder"


class FakeGrafana:
    def __init__(self, data_sources, versions=()):
        """`data_sources` maps names to references. The first is the default.

        `versions` are those of the resource API. With none, it is a Grafana before version 12.
        """
        self.versions = versions
        self.stored_versions, self.generations, self.saved_resources = {}, {}, []
        self.data_sources = data_sources
        self.dashboards, self.folders, self.library = {}, {}, {}
        self.read_only = False
        self.missing = 404, {"message": "Not found"}  # the resource API's answer for a dashboard
        self.git_sync_refusal = None
        self.serves_apis = True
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
        self.generations[uid] = self.generations.get(uid, 0) + 1

    def add_resource(self, resource, folder=""):
        uid, version = resource["metadata"]["name"], resource["apiVersion"].split("/")[1]
        self.add(resource["spec"] | {"uid": uid}, folder)
        self.stored_versions[uid] = version

    def resource(self, uid, version):
        stored = self.stored_versions.get(uid, "v0alpha1")
        spec = {k: v for k, v in self.dashboards[uid].items() if k not in ("id", "uid", "version")}
        if stored != version and "v2" in (stored[:2], version[:2]):
            spec = {"title": spec["title"], "panels": []}  # Such a conversion loses things.
        metadata = {"name": uid, "resourceVersion": str(self.generations[uid])}
        return {
            "apiVersion": f"{GROUP}/{version}",
            "kind": "Dashboard",
            "metadata": metadata | {"annotations": {FOLDER: self.folders[uid]}},
            "spec": spec,
            "status": {} if stored == version else {"conversion": {"storedVersion": stored}},
        }

    def call_resources(self, method, path, query, body):
        if self.versions and not path:
            return 200, {"versions": [{"version": version} for version in self.versions]}
        version, _, rest = path.lstrip("/").partition("/")
        if version not in self.versions:
            return 404, {"message": "Not found"}
        if not rest.startswith(f"namespaces/{NAMESPACE}/dashboards"):
            return 403, {"message": "invalid namespace"}
        match method, rest.split("/")[3:]:
            case "GET", []:
                start = int(query.get("continue", 0))
                end = start + int(query["limit"])
                items = [self.resource(uid, version) for uid in sorted(self.dashboards)]
                more = {"continue": str(end)} if items[end:] else {}
                return 200, {"metadata": more, "items": items[start:end]}
            case "GET", [uid] if uid in self.dashboards:
                return 200, self.resource(uid, version)
            case "GET", [_]:
                return self.missing
            case ("POST", []) | ("PUT", [_]):
                return self.save_resource(method, version, json.loads(body))
        return 404, {"message": "Not found"}

    def save_resource(self, method, version, resource):
        metadata = resource["metadata"]
        current = self.generations.get(metadata["name"])
        if self.read_only:
            return 403, {"message": "Access denied"}
        if self.git_sync_refusal:
            return self.git_sync_refusal
        if resource["apiVersion"] != f"{GROUP}/{version}":
            return 400, {"message": "the API version in the data does not match"}
        if (method == "PUT") != bool(current) or int(metadata.get("resourceVersion", 0)) != (
            current or 0
        ):
            return 409, {"message": "the object has been modified"}
        self.add_resource(resource, metadata["annotations"].get(FOLDER, ""))
        self.saves += 1
        self.saved_resources.append(resource)
        return 200 if current else 201, resource

    def get(self, path, query):
        match path.split("/"):
            case ["frontend", "settings"]:
                default = next(iter(self.data_sources))
                settings = {"datasources": self.data_sources, "defaultDatasource": default}
                return 200, settings | {"namespace": NAMESPACE}
            case ["search"]:
                limit, page = int(query.get("limit", 1000)), int(query.get("page", 1))
                hits = [{"uid": uid, "type": "dash-db"} for uid in sorted(self.dashboards)]
                return 200, hits[(page - 1) * limit : page * limit]
            case ["dashboards", "uid", uid] if self.stored_versions.get(uid, "").startswith("v2"):
                return 406, {"message": "dashboard api version not supported"}
            case ["dashboards", "uid", uid] if uid in self.dashboards:
                meta = {"folderUid": self.folders[uid]}
                return 200, {"dashboard": self.dashboards[uid], "meta": meta}
            case ["library-elements", uid] if uid in self.library:
                return 200, {"result": {"uid": uid, "kind": 1, "model": self.library[uid]}}
        return 404, {"message": "Not found"}

    def save(self, request):
        if self.read_only:
            return 403, {"message": "Access denied"}
        if self.git_sync_refusal:
            return self.git_sync_refusal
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
        if not url.path.startswith((PREFIX, RESOURCES) if grafana.serves_apis else PREFIX):
            status, reply = 302, {}
        elif self.headers["Authorization"] != f"Bearer {TOKEN}":
            status, reply = 401, {"message": "Unauthorized"}
        elif url.path.startswith(RESOURCES):
            path, query = url.path.removeprefix(RESOURCES), dict(parse_qsl(url.query))
            status, reply = grafana.call_resources(self.command, path, query, body)
        elif (self.command, url.path) == ("POST", f"{PREFIX}dashboards/db"):
            status, reply = grafana.save(json.loads(body))
        else:
            status, reply = grafana.get(url.path.removeprefix(PREFIX), dict(parse_qsl(url.query)))
        self.send_response(status)
        if status == 302:
            self.send_header("Location", "/grafana/login")
        self.end_headers()
        self.wfile.write(json.dumps(reply).encode())

    do_POST = do_PUT = do_GET  # noqa: N815

    def log_message(self, *_):
        pass
