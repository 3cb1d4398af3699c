"""A job service on 127.0.0.1 that simulates the Blackbird it is sent, and fails on demand."""

import io
import json
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs

import numpy as np
import strawberryfields as sf
import xcc

REFRESH_TOKEN = "made-up-refresh-token"


def simulate(text, rng):
    """Homodyne samples at hbar = 2, from the stock loader and the stock Gaussian backend."""
    loaded = sf.io.loads(text)
    width = loaded.num_subsystems
    program, rows = sf.Program(width), {}
    with program.context:
        for command in loaded.circuit:
            modes = [register.ind for register in command.reg]
            if isinstance(command.op, sf.ops.MeasureHomodyne):
                x, p = np.eye(2 * width)[[modes[0], modes[0] + width]]
                rows[modes[0]] = np.cos(command.op.p[0]) * x + np.sin(command.op.p[0]) * p
            else:
                command.op | modes
    state = sf.Engine("gaussian").run(program, compile_options={"warn_connected": False}).state
    readout = np.array([rows[mode] for mode in sorted(rows)]) * np.sqrt(2 / state.hbar)
    mean, cov = readout @ state.means(), readout @ state.cov() @ readout.T
    return rng.multivariate_normal(mean, cov, loaded.run_options["shots"], method="cholesky")


class Loopback(ThreadingHTTPServer):
    """`faults[method, route]` lists what happens to the next requests instead of an answer.

    A fault is an HTTP status, "lost" (done, but the line drops), "dropped" (not done either),
    "garbled", a float (seconds before it is done) or "gateway" (504 at once, and done later).
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.specification = {
            "target": "table",
            "layout": None,
            "modes": 8,
            "compiler": ["gaussian"],
            "gate_parameters": None,
        }
        self.jobs, self.faults, self.requests = {}, {}, []
        self.fates = {}  # The status in which a job stays, by id; the default is "complete".
        self.error_headers = {}
        self.spoil = lambda samples: [samples]
        self.access_token, self.refreshes = None, 0
        threading.Thread(target=self.serve_forever, args=(0.002,), daemon=True).start()

    def handle_error(self, request, client_address):
        if not isinstance(sys.exception(), ConnectionError):  # The client gave up waiting.
            super().handle_error(request, client_address)

    def connect(self, token=REFRESH_TOKEN):
        return xcc.Connection(token, host="127.0.0.1", port=self.server_port, tls=False)

    def answer(self, method, route, job, body):
        if route == "specifications":
            return self.specification
        if route == "certificate":
            return {}
        if (method, route) == ("POST", "jobs"):
            job = {"id": f"job-{len(self.jobs)}", "status": "open", "meta": {}, **json.loads(body)}
            self.jobs[job["id"]] = job
            return job
        if route == "jobs":
            return {"data": list(self.jobs.values())}
        if route == "result":
            return self.result(job)
        if method == "PATCH":
            self.fates[job["id"]] = json.loads(body)["status"]
        if route == "job":
            queued = job["status"] == "open" and method == "GET"
            job["status"] = "queued" if queued else self.fates.get(job["id"], "complete")
            job["meta"] = {"error": f"laser off, {self.access_token}"}
        return job

    def result(self, job):
        seed = int(job["id"].removeprefix("job-"))
        buffer = io.BytesIO()
        np.savez(buffer, *self.spoil(simulate(job["circuit"], np.random.default_rng(seed))))
        return buffer.getvalue()


class Handler(BaseHTTPRequestHandler):
    def handle_request(self):
        server = self.server
        body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        parts = self.path.partition("?")[0].strip("/").split("/")
        route = "job" if len(parts) == 2 else parts[-1]
        if route == "token":
            if parse_qs(body)["refresh_token"] != [REFRESH_TOKEN]:
                return self.reply(400, {"error": "invalid_grant"})
            server.refreshes += 1
            server.access_token = f"made-up-access-token-{server.refreshes}"
            return self.reply(200, {"access_token": server.access_token})
        if not server.access_token or self.headers["Authorization"][7:] != server.access_token:
            return self.reply(401, {"detail": "Unauthorized"})
        server.requests.append((self.command, route))
        faults = server.faults.get((self.command, route))
        fault = faults.pop(0) if faults else None
        if isinstance(fault, int):
            return self.reply(fault, {"detail": f"{fault} for {self.headers['Authorization']}"})
        if fault == "dropped":
            return None
        if fault == "gateway":
            self.reply(504, {})
            time.sleep(0.3)
        if isinstance(fault, float):
            time.sleep(fault)
        job = server.jobs.get(parts[1]) if parts[0] == "jobs" and parts[1:] else {}
        if job is None:
            return self.reply(404, {"detail": "No such job"})
        answer = server.answer(self.command, route, job, body)
        if fault not in ("lost", "gateway"):
            self.reply(200, b"PK\x03\x04<html>" if fault == "garbled" else answer)

    do_GET = do_POST = do_PATCH = handle_request

    def reply(self, status, content):
        data = content if isinstance(content, bytes) else json.dumps(content).encode()
        self.send_response_only(status)
        for name, value in self.server.error_headers.items() if status >= 400 else ():
            self.send_header(name, value)
        self.send_header("Content-Length", str(len(data)))
        self.end_headers()
        self.wfile.write(data)

    def log_message(self, *args):
        pass
