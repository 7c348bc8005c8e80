"""A stand-in for IBM's service on loopback. It enforces IBM's limits and really runs the jobs.

It shows how the real client behaves against these answers, not how IBM's service does.
"""

import json
import re
import threading
import time
from collections import Counter
from dataclasses import dataclass, field
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qs, urlparse

import jwt
import numpy as np
from ibm_quantum_schemas.common import CompressedTensorModel
from ibm_quantum_schemas.executor.version_2_0 import ParamsModel
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider.executor.broadcast_sample import broadcast_sample
from qiskit_ibm_runtime.quantum_program.converters import quantum_program_from_2_0

from qnn_qiskit.backends.fake import fake_backend

TOKEN = "s3cr3tK3yThatMustNeverLeak0123456789abcdefgh"
CRN = "crn:v1:bluemix:public:quantum-computing:us-east:a/account:instance::"
PAID_CRN = CRN.replace(":instance:", ":paid:")
CONTROL_INSTRUCTIONS = {"rz": 1, "sx": 2, "x": 2, "measure": 10, "reset": 17}


class Refusal(Exception):
    def __init__(self, status, text=""):
        self.status, self.text = status, text


class Drop(Exception):
    """Close the connection without an answer."""


@dataclass
class Job:
    id: str
    body: dict
    program: object
    shots: int
    instance: str
    status: str = "Queued"
    reason_code: int | None = None
    deleted: bool = False
    seconds: float = 0.0
    result: str = ""
    polls: int = 0

    @property
    def open(self):
        return self.status in ("Queued", "Running")


@dataclass
class StandIn:
    #: Each device's queue.
    devices: dict = field(default_factory=lambda: {"nairobi": 3})
    #: Those of a second instance, on a paid plan.
    paid_devices: dict = field(default_factory=dict)
    #: Whether the calibration says that every gate is out of order.
    broken: bool = False
    usage_pending: bool = False
    minute: float = 0.05
    quota: float = 1e6
    plan: str = "open"
    #: Jobs stay queued while this is set.
    held: bool = False
    #: For each event, what happens the next times that it comes up: None, an exception, or a call.
    faults: dict = field(default_factory=dict)
    jobs: dict = field(default_factory=dict)
    sessions: dict = field(default_factory=dict)
    accepted: list = field(default_factory=list)
    #: What the stand-in had to refuse of its own accord. A test ends with none.
    violations: list = field(default_factory=list)

    def __enter__(self):
        self.server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.server.stand_in = self
        self.port = self.server.server_port
        self.lock = threading.RLock()
        #: What hanging answers wait for.
        self.released = threading.Event()
        #: `instance` is that of the request which a thread is answering.
        self.request = threading.local()
        threading.Thread(target=self.server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *exception):
        self.server.shutdown()
        self.server.server_close()

    @property
    def environment(self):
        base = f"http://127.0.0.1:{self.port}"
        return {
            "IAM_URL": base,
            "GLOBAL_SEARCH_URL": base,
            "GLOBAL_CATALOG_URL": f"{base}/catalog",
            "IBM_CREDENTIALS_FILE": "/dev/null",
            "QISKIT_IBM_TOKEN": TOKEN,
            # The client takes an address with this word as it is.
            "QISKIT_IBM_URL": f"{base}/experimental",
            "QISKIT_IBM_INSTANCE": CRN,
            "NO_PROXY": "127.0.0.1",
            "no_proxy": "127.0.0.1",
            "USAGE_DATA_OPT_OUT": "True",
        }

    def runs_by_tag(self):
        """How often each intent was run to its end."""
        return Counter(j.body["tags"][1] for j in self.jobs.values() if j.status == "Completed")

    def event(self, name):
        fault = self.faults[name].pop(0) if self.faults.get(name) else None
        if isinstance(fault, Exception):
            raise fault
        return fault() if fault else None

    def answer(self, method, path, query, raw, headers):
        self.event("request")
        if path == ["identity", "token"]:
            if parse_qs(raw.decode())["apikey"] != [TOKEN]:
                raise Refusal(400, f"No such key: {raw.decode()}")
            now = int(time.time())
            return {"access_token": jwt.encode({"iat": now, "exp": now + 3600}, "k" * 32)}
        if path == ["v3", "resources", "search"]:
            item = {"crn": CRN, "name": "mine", "tags": [], "service_plan_unique_id": "plan"}
            item["doc"] = {"extensions": {"a": 1}}
            paid = item | {"crn": PAID_CRN, "name": "ours", "service_plan_unique_id": "paid"}
            return {"items": [paid, item] if self.paid_devices else [item]}
        if path[0] == "catalog":
            plan, pricing = ("standard", "paygo") if path[1] == "paid" else (self.plan, "free")
            names = {"en": {"display_name": plan}}
            return {"overview_ui": names, "metadata": {"pricing": {"type": pricing}}}
        if not headers["Authorization"].startswith("Bearer "):
            raise Refusal(401)
        self.request.instance = headers["Service-CRN"]
        kind, *rest = path[1:]
        if kind == "instances":
            used = sum(job.seconds for job in self.jobs.values())
            usage = {"usage_limit_seconds": self.quota, "usage_consumed_seconds": used}
            return usage | {"usage_limit_reached": used >= self.quota}
        return getattr(self, f"_{kind}")(method, rest, query, raw)

    def _backends(self, method, rest, query, raw):
        devices = self.paid_devices if self.request.instance == PAID_CRN else self.devices
        if not rest:
            return {"devices": [{"name": f"ibm_{name}"} for name in devices]}
        name = rest[0].removeprefix("ibm_")
        if rest[1] == "status":
            return {"state": True, "status": "active", "length_queue": devices[name]}
        if rest[1] == "properties" and self.broken:
            return re.sub(
                r'(?<="gate_error", "unit": "", "value": )[^}]+', "1", snapshot(name, rest[1])
            )
        return snapshot(name, rest[1])

    def _sessions(self, method, rest, query, raw):
        if not rest:
            body = json.loads(raw)
            if body["mode"] == "dedicated" and self.plan == "open":
                raise Refusal(400, "The Open plan has no sessions.")
            rest = [f"session-{len(self.sessions)}"]
            self.sessions[rest[0]] = body | {"id": rest[0], "elapsed_time": 0}
            self.sessions[rest[0]] |= {"state": "active", "accepting_jobs": True}
        elif method == "PATCH":
            self.sessions[rest[0]]["accepting_jobs"] = False
        self._end_sessions()
        return self.sessions[rest[0]]

    def _end_sessions(self):
        """One that takes no more jobs ends when those in it have."""
        busy = {job.body.get("session_id") for job in list(self.jobs.values()) if job.open}
        for id, session in self.sessions.items():
            if not session["accepting_jobs"] and id not in busy:
                session["state"] = "closed"

    def _jobs(self, method, rest, query, raw):
        if not rest and method == "POST":
            return self._submit(raw)
        if not rest:
            hidden = self.event("list")
            tags = set(query.get("tags", []))
            found = [
                view(job)
                for job in list(self.jobs.values())
                if tags <= set(job.body["tags"]) and job.instance == self.request.instance
                if not (hidden or job.deleted)
            ]
            return {"jobs": found[int(query.get("offset", [0])[0]) :], "count": len(found)}
        job = self.jobs[rest[0]]
        if job.deleted or job.instance != self.request.instance:
            raise Refusal(404)
        if rest[1:] == ["results"]:
            return "" if self.event("result") else job.result
        if rest[1:] == ["metrics"] and self.usage_pending:
            return {"usage": {"status": "pending", "qpu_charge_time_seconds": 0}}
        if rest[1:] == ["metrics"]:
            return {"usage": {"status": "completed", "qpu_charge_time_seconds": job.seconds}}
        if rest[1:] == ["cancel"]:
            self.event("cancel")
            if not job.open:
                raise Refusal(409)
            self.run(job, "Cancelled")
            return ""
        self.event("poll")
        with self.lock:
            job.polls += 1
            if job.open and job.polls > 2 and not self.held:
                self.run(job, self.event("run") or "Completed")
        return view(job)

    def _submit(self, raw):
        self.event("submit")
        body = json.loads(raw)
        session = self.sessions.get(body.get("session_id"))
        if session and not session["accepting_jobs"]:
            raise Refusal(409, "The session is closed.")
        if sum(moment > time.time() - self.minute for moment in self.accepted) >= 5:
            raise Refusal(429)
        program, _ = quantum_program_from_2_0(ParamsModel.model_validate(body["params"]))
        shots = program.shots * sum(item.size() for item in program.items)
        if problems := list(problems_of(body, program, shots, len(raw))):
            self.violations += problems
            raise Refusal(400, problems[0])
        job = Job(f"job-{len(self.jobs)}", body, program, shots, self.request.instance)
        self.jobs[job.id] = job
        self.accepted.append(time.time())
        self.event("accepted")
        return {"id": job.id, "backend": body["backend"]}

    def run(self, job, status="Completed"):
        job.status = status
        job.seconds = 0 if status == "Cancelled" else 2 + 0.0003 * job.shots
        if job.seconds and (session := self.sessions.get(job.body.get("session_id"))):
            session["elapsed_time"] += job.seconds + 10
        self._end_sessions()
        job.result = f"It broke, and the key was {TOKEN}"
        if status == "Completed":
            job.result = results(job, np.random.default_rng(int(job.id[4:])))


def view(job):
    shown = {"id": job.id, "backend": job.body["backend"], "tags": job.body["tags"]}
    shown |= {"program": {"id": "executor"}, "session_id": job.body.get("session_id")}
    reason = {"reason": "Ran too long", "reason_code": job.reason_code} if job.reason_code else {}
    return shown | {"state": {"status": job.status} | reason}


@cache
def snapshot(name, kind):
    backend = fake_backend(name)
    file = backend.conf_filename if kind == "configuration" else backend.props_filename
    stored = json.loads(Path(backend.dirname, file).read_text())
    return json.dumps(stored | {"backend_name": f"ibm_{name}"})


def problems_of(body, program, shots, payload):
    if shots > 10**7 or payload > 50e6:
        yield f"{shots} shots in {payload} bytes"
    if 2 + shots * fake_backend(body["backend"]).configuration().default_rep_delay > 3 * 3600:
        yield "more than three hours"
    if len(body["tags"]) > 8 or max(map(len, body["tags"])) > 86:
        yield "tags"
    target, load = fake_backend(body["backend"]).target, Counter()
    for item in program.items:
        for each in item.circuit.data:
            qubits = tuple(item.circuit.find_bit(qubit).index for qubit in each.qubits)
            if each.name != "barrier" and not target.instruction_supported(each.name, qubits):
                yield f"{each.name} on {qubits}"
            if any(getattr(p, "parameters", ()) and not p.is_symbol() for p in each.params):
                yield "a parameter expression"
            for qubit in qubits if each.name != "barrier" else ():
                load[qubit] += item.size() * CONTROL_INSTRUCTIONS.get(each.name, 5)
    initialisation = 50 * sum(item.size() for item in program.items)
    if max(load.values()) + initialisation > 26.8e6:
        yield "control instructions"


def results(job, rng):
    data = []
    for item in job.program.items:
        if hasattr(item, "samplex"):
            item.samplex.finalize()
            drawn = broadcast_sample(item.samplex, item.samplex_arguments, item.shape, rng)
        else:
            drawn = {"parameter_values": item.circuit_arguments}
        values = drawn.pop("parameter_values")
        bits = noiseless_bits(
            item.circuit, values.reshape(-1, values.shape[-1]), job.program.shots, rng
        )
        data.append(drawn | {"c": bits.reshape(*values.shape[:-1], *bits.shape[1:])})
    tensors = [
        {key: CompressedTensorModel.from_numpy(v).model_dump() for key, v in d.items()}
        for d in data
    ]
    sent = job.body["params"]["quantum_program"]
    return json.dumps(
        {
            "schema_version": "v2.0",
            "data": [{"results": each, "metadata": {}} for each in tensors],
            "metadata": {"chunk_timing": []},
            "passthrough_data": sent["passthrough_data"],
            "semantic_role": sent["semantic_role"],
        }
    )


def noiseless_bits(source, values, shots, rng):
    """Aer's exact probabilities on the qubits in use, with a fresh one for each reset."""
    place, steps, measured = {}, [], {}
    fresh = iter(range(100))
    for each in source.data:
        if each.name in ("barrier", "delay"):
            continue
        for qubit in each.qubits:
            if qubit not in place or each.name == "reset":
                place[qubit] = next(fresh)
        if each.name == "measure":
            measured[each.clbits[0]] = place[each.qubits[0]]
        elif each.name != "reset":
            steps.append((each.operation, [place[qubit] for qubit in each.qubits]))
    circuit = QuantumCircuit(next(fresh))
    for step in steps:
        circuit.append(*step)
    circuit.save_probabilities([measured[clbit] for clbit in source.clbits])
    binds = [dict(zip(circuit.parameters, values.T.tolist(), strict=True))]
    simulator = AerSimulator(
        method="statevector", runtime_parameter_bind_enable=True, shots=1, max_parallel_threads=1
    )
    ran = simulator.run(circuit, parameter_binds=binds).result().results
    edges = np.cumsum([each.data.probabilities for each in ran], axis=1)[:, None, :-1]
    outcomes = (rng.random((len(ran), shots, 1)) > edges).sum(axis=2)
    return (outcomes[..., None] >> np.arange(source.num_clbits) & 1).astype(bool)


class Handler(BaseHTTPRequestHandler):
    def respond(self):
        url = urlparse(self.path)
        raw = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        try:
            path, query = url.path.strip("/").split("/"), parse_qs(url.query)
            status = 200
            body = self.server.stand_in.answer(self.command, path, query, raw, self.headers)
        except Refusal as refusal:
            # The worst that a server can do with the key is to say it back.
            status, body = refusal.status, {"error": f"{refusal.text} (key {TOKEN})"}
        except Drop:
            return
        content = (body if isinstance(body, str) else json.dumps(body)).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    do_GET = do_POST = do_PATCH = respond

    def log_message(self, *arguments):
        pass
