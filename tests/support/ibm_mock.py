"""A mock of IBM's service on loopback, for the real client.

`faults` maps the number of a POST /jobs, from 1, to what goes wrong with it. `hook` is called with the stage
("before", "running" or "after") and that number, so that a test can kill the client at a chosen moment.
"""

import base64
import copy
import json
import math
import threading
import time
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlparse

from .ibm_programs import DEVICES, Program, device

TOKEN = "secret-token-of-the-mock"
INSTANCE = "crn:v1:bluemix:public:quantum-computing:us-east:a/account:instance::"
OTHER_INSTANCE = INSTANCE.replace("instance", "other")
DROP = object()
ONLINE = ("online", "active")


@dataclass
class Job:
    id: str
    number: int
    posted: dict
    program: Program
    fault: object
    status: str = "Queued"
    code: int | None = None
    reason: str | None = None
    charged: float = 0.0
    result: str | None = None
    empty_answers: int = 0
    usage_asked: int = 0
    instance: str = INSTANCE

    def record(self):
        state = {"status": self.status, "reason": self.reason, "reason_code": self.code}
        kept = {key: self.posted.get(key) for key in ("backend", "tags", "session_id")}
        return {"id": self.id, "program": {"id": "executor"}, "state": state, **kept}


def refusal(status, message, code=0):
    return status, {"errors": [{"code": code, "message": message}]}


class MockIBM:
    def __init__(self):
        self.jobs, self.sessions, self.faults, self.crashes, self.post_times = {}, {}, {}, [], []
        self.hook = lambda stage, number: None
        self.token_valid, self.quota_left, self.surcharge, self.jobs_per_minute = True, True, 1.0, None
        self.clock, self._lock = time.time, threading.RLock()
        self.queues_without_quota, self.tells_session_time, self.idle_seconds = False, True, 3.0
        self.charges_in = {"qpu_charge_time_seconds": 1.0}  # each field of a job's usage, a second
        self.calibrations, self.uploads, self.most_bytes = {}, [], 50_000_000
        self.queues = {"ibm_guadalupe": 1, "ibm_boston": 7}  # the devices on offer, and the jobs that wait
        self.statuses = {}  # For a device that is not online: its status in the list, and in its own answer.
        self.plans = {INSTANCE: ("Open", "free"), OTHER_INSTANCE: ("Open", "free")}
        self.devices_of = {}  # For an instance that lacks some devices: those that it has.
        self.whole_seconds, self.null_usages, self.tells_details, self.most_rows = False, 0, False, None
        self.distort = lambda circuit, bits, rng: bits  # A fault of the chip, from `ibm_faults.py`.
        self.finds_tags, self.quota = True, {}
        self.instance = None  # that the latest request was for

    def calibration(self, name):
        """A device's properties, for a test to change."""
        if name not in self.calibrations:
            self.calibrations[name] = copy.deepcopy(device(name)[1]["properties"])
        return self.calibrations[name]

    def break_coupler(self, name, qubits, *, removed=False):
        for gate in self.calibration(name)["gates"]:
            if sorted(gate["qubits"]) == sorted(qubits):
                (error,) = (entry for entry in gate["parameters"] if entry["name"] == "gate_error")
                error["value"] = 1.0
                gate["parameters"] += [error | {"name": "operational", "value": 0}] * removed

    def session_time(self, name):
        """IBM ends a session at its lifetime."""
        session = self.sessions[name]
        inside = [job for job in self.jobs.values() if job.posted.get("session_id") == name]
        idle = self.idle_seconds * len(inside) * (session["mode"] == "dedicated")
        return min(idle + sum(job.charged for job in inside), session.get("max_ttl") or float("inf"))

    @property
    def bill(self):
        alone = sum(job.charged for job in self.jobs.values() if not job.posted.get("session_id"))
        return alone + sum(map(self.session_time, self.sessions))

    def __enter__(self):
        mock = self

        class Handler(BaseHTTPRequestHandler):
            def serve(self):
                body = self.rfile.read(int(self.headers.get("Content-Length") or 0))
                try:
                    with mock._lock:
                        mock.instance = self.headers.get("Service-CRN")
                        status, answer = mock._route(self.command, urlparse(self.path), body)
                except Exception as error:
                    mock.crashes.append(error)
                    status, answer = refusal(400, repr(error))
                if answer is not DROP:
                    content = (answer if isinstance(answer, str) else json.dumps(answer)).encode()
                    self.send_response(status)
                    self.send_header("Content-Type", "application/json")
                    self.send_header("Content-Length", str(len(content)))
                    self.end_headers()
                    self.wfile.write(content)

            do_GET = do_POST = do_PATCH = do_DELETE = serve

            def log_message(self, *arguments):
                """Quiet."""

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *exception):
        self._server.shutdown()
        self._server.server_close()

    def environment(self, empty_file):
        base = f"http://127.0.0.1:{self._server.server_port}"
        return {
            "QISKIT_IBM_TOKEN": TOKEN,
            "QISKIT_IBM_INSTANCE": INSTANCE,
            "QISKIT_IBM_CHANNEL": "ibm_quantum_platform",
            "QISKIT_IBM_URL": f"{base}/experimental",  # the client leaves such a URL as it is
            "IAM_URL": base,
            "GLOBAL_SEARCH_URL": base,
            "GLOBAL_CATALOG_URL": f"{base}/catalog",
            "IBM_CREDENTIALS_FILE": str(empty_file),
            "USAGE_DATA_OPT_OUT": "True",
        }

    @property
    def paid(self):
        """The content of each job whose result was charged for."""
        return [job.program.content for job in self.jobs.values() if job.result]

    @property
    def charged(self):
        return sum(job.charged for job in self.jobs.values())

    def _route(self, method, url, body):
        if not self.token_valid:
            return refusal(401, f"The API key {TOKEN} is not valid for {INSTANCE}")
        match method, url.path.removeprefix("/experimental").strip("/").split("/"):
            case "POST", ["identity", "token"]:
                claims = base64.urlsafe_b64encode(
                    json.dumps({"iat": int(time.time()), "exp": 2**32}).encode()
                )
                return 200, {"access_token": f"e30.{claims.decode().rstrip('=')}.c2ln"}
            case "POST", ["v3", "resources", "search"]:
                item = {"tags": [], "doc": {"extensions": {"backends": list(DEVICES)}}}
                names = {INSTANCE: "mock", OTHER_INSTANCE: "other"}
                items = [
                    {"crn": crn, "name": name, "service_plan_unique_id": name} for crn, name in names.items()
                ]
                return 200, {"items": [item | own for own in items]}
            case "GET", ["catalog", name]:
                plan, pricing = self.plans[INSTANCE if name == "mock" else OTHER_INSTANCE]
                return 200, {
                    "overview_ui": {"en": {"display_name": plan}},
                    "metadata": {"pricing": {"type": pricing}},
                }
            case "GET", ["instances", "usage"]:
                return 200, {
                    "usage_limit_reached": self.queues_without_quota and not self.quota_left
                } | self.quota
            case "GET", ["backends"]:
                listed = [
                    {
                        "name": name,
                        "qubits": device(name)[0].num_qubits,
                        "queue_length": waiting,
                        "status": {"name": self.statuses.get(name, ONLINE)[0]},
                    }
                    for name, waiting in self.queues.items()
                    if name in self.devices_of.get(self.instance, self.queues)
                ]
                return 200, {"devices": listed}
            case "GET", ["backends", name, "status"]:
                status = self.statuses.get(name, ONLINE)[1]
                return 200, {"state": True, "status": status, "length_queue": self.queues[name]}
            case "GET", ["backends", name, "properties"] if name in self.calibrations:
                return 200, self.calibrations[name]
            case "GET", ["backends", name, kind]:
                return 200, device(name)[1][kind]
            case "POST", ["jobs"]:
                self.uploads.append(len(body))
                if len(body) > self.most_bytes:
                    return refusal(413, "Request entity too large")
                return self._submit(json.loads(body))
            case "GET", ["jobs"]:
                query = parse_qs(url.query)
                found = [
                    job.record()
                    for job in self.jobs.values()
                    if set(query.get("tags", ())) <= set(job.posted["tags"])
                    and job.instance == self.instance
                    and self.finds_tags
                ]
                return 200, {"jobs": found[::-1][int(query.get("offset", [0])[0]) :], "count": len(found)}
            case _, ["jobs", name, *rest]:
                return self._job(self.jobs[name], *rest)
            case "POST", ["sessions"]:
                posted, name = json.loads(body), f"session-{len(self.sessions)}"
                self.sessions[name] = posted | {
                    "id": name,
                    "backend_name": posted["backend"],
                    "accepting_jobs": True,
                }
                return 200, self.sessions[name]
            case _, ["sessions", name]:
                self.sessions[name] |= json.loads(body or "{}")
                told = self.session_time(name) if self.tells_session_time else None
                return 200, self.sessions[name] | {"state": "active", "elapsed_time": told}
        raise LookupError(f"The mock has no route for {method} {url.path}")

    def _submit(self, posted):
        self.post_times.append(self.clock())
        number, tags = len(self.post_times), posted.get("tags", [])
        fault, session = self.faults.get(number), self.sessions.get(posted.get("session_id"))
        self.hook("before", number)
        recent = sum(moment > self.post_times[-1] - 60 for moment in self.post_times)
        if fault == "lost":
            return 0, DROP
        if fault == "429" or recent > (self.jobs_per_minute or recent):
            return refusal(429, "Too many requests")
        if not self.quota_left and not self.queues_without_quota:
            return refusal(409, "The instance has reached its usage limit")
        if len(tags) > 8 or any(len(tag) > 86 for tag in tags):
            return refusal(400, "Too many tags, or one too long")
        if fault == "expired":
            session["accepting_jobs"] = False
        if session and not session["accepting_jobs"]:
            return refusal(409, "Session has been closed.", 1217)
        job = Job(f"job-{number}", number, posted, Program(posted["backend"], posted["params"]), fault)
        job.instance = self.instance
        self.jobs[job.id], job.empty_answers = job, {"empty": 1, "always empty": 10**9}.get(fault, 0)
        if fault == "504 once run":
            self._finish(job)
        if fault in ("504", "504 once run"):  # the client posts again by itself
            return refusal(504, "Gateway timeout")
        return (0, DROP) if fault == "dropped" else (200, {"id": job.id, "backend": posted["backend"]})

    def _finish(self, job):
        seconds = self.surcharge * job.program.seconds
        seconds = math.ceil(seconds) if self.whole_seconds else seconds
        is_too_large = sum(job.program.rows) > (self.most_rows or math.inf)
        failure = (
            job.program.violation()
            or (is_too_large and (8999, "The program has too many circuits."))
            or ((job.fault, "The job failed.") if isinstance(job.fault, int) else None)
        )
        if not failure and seconds > job.posted["cost"]:
            job.status, job.code, job.reason = "Cancelled", 1305, "The job was stopped."
            job.charged = job.posted["cost"]
        elif failure:
            job.status, (job.code, job.reason) = "Failed", failure
        elif job.fault in ("cancelled", "outlived"):
            job.status = "Cancelled"
            if job.fault == "outlived":  # The batch has reached the end of its life.
                self.sessions[job.posted["session_id"]]["accepting_jobs"] = False
        else:
            job.status, job.charged, job.result = "Completed", seconds, job.program.result(self.distort)

    def _job(self, job, action=None):
        if action == "cancel":
            if job.status not in ("Queued", "Running"):
                return refusal(409, "The job cannot be cancelled")
            job.status = "Cancelled"
            return 204, ""
        if action == "metrics":
            job.usage_asked += 1
            usage = {"status": "completed"} | {
                key: rate * job.charged for key, rate in self.charges_in.items()
            }
            if self.tells_details:
                usage["details"] = [
                    {"metric": {"id": "qpu", "value": job.charged}, "value": usage.get("value")}
                ]
            return 200, {"usage": None if job.usage_asked <= self.null_usages else usage}
        if action == "results":
            self.hook("after", job.number)
            job.empty_answers -= 1
            return 200, "" if job.empty_answers >= 0 else job.result or job.reason or ""
        if job.status == "Queued" and (
            self.quota_left or not self.queues_without_quota
        ):  # each look moves it on
            job.status = "Running"
            self.hook("running", job.number)
        elif job.status == "Running":
            self._finish(job)
        return 200, job.record()
