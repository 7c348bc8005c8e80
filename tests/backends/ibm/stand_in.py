"""A stand-in for IBM's service on loopback. It enforces IBM's limits and really runs the jobs.

It shows how the real client behaves against these answers, not how IBM's service does.
"""

import json
import math
import re
import threading
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import count
from pathlib import Path
from urllib.parse import parse_qs, urlparse

import jwt
import numpy as np
from ibm_quantum_schemas.common import CompressedTensorModel
from ibm_quantum_schemas.executor.version_2_0 import ParamsModel
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider.executor.broadcast_sample import broadcast_sample
from qiskit_ibm_runtime.quantum_program.converters import quantum_program_from_2_0

from qnn_qiskit.backends.aer.matrix_product import MatrixProduct
from qnn_qiskit.backends.aer.simulator import Aer
from qnn_qiskit.backends.fake.sampler import fake_backend
from qnn_qiskit.backends.pub import Pub
from qnn_qiskit.gates.sequence import GateSequence

TOKEN = "s3cr3tK3yThatMustNeverLeak0123456789abcdefgh"
CRN = "crn:v1:bluemix:public:quantum-computing:us-east:a/account:instance::"
PAID_CRN = CRN.replace(":instance:", ":paid:")
CONTROL_INSTRUCTIONS = {"rz": 1, "delay": 1, "sx": 2, "x": 2, "measure": 10, "reset": 17}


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
    reason: str | None = None
    reason_code: int | None = None
    deleted: bool = False
    seconds: float = 0.0
    result: str = ""
    polls: int = 0
    ended: float = 0.0
    #: Whether a listing left it out before the client had asked about it.
    hidden: bool = False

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
    faulty_qubits: tuple = ()
    #: The qubits whose readout is random. As on IBM, nothing but their error says so.
    dead_readouts: tuple = ()
    #: A job that reaches its cap ends with this status and code, and is billed this share of it.
    capped: tuple = ("Cancelled", 1305, 1.0)
    #: Of every device: "active", or a word such as "maintenance".
    state: str = "active"
    has_instances: bool = True
    #: Bills are IBM's formula with this cost for each binding, times `inflation`, rounded up.
    seconds_a_binding: float = 0.0
    inflation: float = 1.0
    #: A job's usage is pending while this is set, until this many later jobs have ended, and for
    #: this many minutes.
    usage_pending: bool = False
    jobs_late: int = 0
    minutes_late: float = 0.0
    #: "seconds" as today, "metered" without the fields that IBM will remove, or bare "units".
    reports: str = "seconds"
    #: What a listing's count is off by.
    miscount: int = 0
    minute: float = 0.05
    quota: float | None = 1e6
    allocation: float | None = None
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
        #: The requests under way.
        self.answering = set()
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

    @property
    def billed(self):
        """All QPU seconds. A session is billed for its time, in place of its jobs."""
        timed = {id: each for id, each in self.sessions.items() if each["mode"] == "dedicated"}
        alone = [job for job in list(self.jobs.values()) if job.body.get("session_id") not in timed]
        return sum(job.seconds for job in alone) + sum(s["elapsed_time"] for s in timed.values())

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
            if not self.has_instances:
                return {"items": []}
            return {"items": [paid, item] if self.paid_devices else [item]}
        if path[0] == "catalog":
            self.event(f"catalog {path[1]}")
            plan, pricing = ("standard", "paygo") if path[1] == "paid" else (self.plan, "free")
            names = {"en": {"display_name": plan}}
            return {"overview_ui": names, "metadata": {"pricing": {"type": pricing}}}
        if not headers["Authorization"].startswith("Bearer "):
            raise Refusal(401)
        self.request.instance = headers["Service-CRN"]
        kind, *rest = path[1:]
        if kind == "instances":
            return self._instance_usage()
        return getattr(self, f"_{kind}")(method, rest, query, raw)

    def _backends(self, method, rest, query, raw):
        devices = self.paid_devices if self.request.instance == PAID_CRN else self.devices
        whose = "paid" if self.request.instance == PAID_CRN else "free"
        self.event(f"{whose} {rest[1] if rest else 'devices'}")
        if not rest:
            return {"devices": [{"name": f"ibm_{name}"} for name in devices]}
        name = rest[0].removeprefix("ibm_")
        if rest[1] == "status":
            return {"state": True, "status": self.state, "length_queue": devices[name]}
        if rest[1] == "properties" and self.broken:
            return re.sub(
                r'(?<="gate_error", "unit": "", "value": )[^}]+', "1", snapshot(name, rest[1])
            )
        if rest[1] == "properties" and (self.faulty_qubits or self.dead_readouts):
            properties = json.loads(snapshot(name, rest[1]))
            for entries in (properties["qubits"][qubit] for qubit in self.faulty_qubits):
                entries.append(entries[0] | {"name": "operational", "unit": "", "value": 0})
            for entry in (e for qubit in self.dead_readouts for e in properties["qubits"][qubit]):
                if entry["name"] == "readout_error":
                    entry["value"] = 0.499
            return properties
        return snapshot(name, rest[1])

    def _instance_usage(self):
        seconds = {"consumed": self.billed, "limit": self.quota, "allocation": self.allocation}
        usage = {"usage_limit_reached": self.quota is not None and self.billed >= self.quota}
        for kind, value in seconds.items():
            if value is not None:
                usage[f"usage_{kind}_ru"] = value / 60
                usage |= {f"usage_{kind}_seconds": value} if self.reports == "seconds" else {}
        return usage

    def _usage(self, seconds):
        units = {"value": round(seconds / 60, 6), "unit": "resource_units"}
        lines = [units | {"metric": {"id": "qpu", "value": seconds}}]
        return units | ({} if self.reports == "units" else {"details": lines})

    def _job_usage(self, job):
        later = sum(each.ended > job.ended for each in list(self.jobs.values()))
        early = time.time() < job.ended + self.minutes_late * self.minute
        pending = job.open or self.usage_pending or later < self.jobs_late or early
        seconds = 0 if pending else job.seconds
        usage = self._usage(seconds) | {"status": "pending" if pending else "complete"}
        return usage | ({"qpu_charge_time_seconds": seconds} if self.reports == "seconds" else {})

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
        shown = self.sessions[rest[0]] | {
            "usage": self._usage(self.sessions[rest[0]]["elapsed_time"])
        }
        return shown if self.reports == "seconds" else shown | {"elapsed_time": None}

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
                job
                for job in list(self.jobs.values())
                if tags <= set(job.body["tags"]) and job.instance == self.request.instance
                if not job.deleted
            ]
            for job in found if hidden else ():
                job.hidden |= not job.polls
            found = [] if hidden else list(map(view, found))
            page = found[int(query.get("offset", [0])[0]) :][: int(query.get("limit", [200])[0])]
            return {"jobs": page, "count": len(found) + self.miscount}
        job = self.jobs[rest[0]]
        if job.deleted or job.instance != self.request.instance:
            raise Refusal(404)
        if rest[1:] == ["results"]:
            return "" if self.event("result") else job.result
        if rest[1:] == ["metrics"]:
            self.event("metrics")
            return {"usage": self._job_usage(job)}
        if rest[1:] == ["cancel"]:
            self.event("cancel")
            with self.lock:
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
        bindings = sum(item.size() for item in job.program.items)
        working = job.shots * (delay_of(job.body) + 1e-6) + bindings * self.seconds_a_binding
        seconds = 0 if status == "Cancelled" else math.ceil(self.inflation * (1.7 + working))
        if seconds > job.body.get("cost", math.inf):
            status, job.reason_code, share = self.capped
            job.reason, seconds = "Ran too long", math.ceil(share * job.body["cost"])
        if seconds and (session := self.sessions.get(job.body.get("session_id"))):
            # Past its time limit, a session lets a running job finish and fails the queued ones.
            limit = session.get("max_ttl") or math.inf
            session["elapsed_time"] = max(
                session["elapsed_time"], min(session["elapsed_time"] + 10, limit)
            )
            if session["elapsed_time"] >= limit:
                status, seconds, job.reason, job.reason_code = "Failed", 0, "Session closed", 1217
            session["elapsed_time"] += seconds
            session["accepting_jobs"] &= session["elapsed_time"] < limit
        job.result = f"It broke, and the key was {TOKEN}"
        if status == "Completed":
            job.result = results(job, np.random.default_rng(int(job.id[4:])))
        job.status, job.seconds, job.ended = status, seconds, time.time()
        self._end_sessions()


def view(job):
    shown = {"id": job.id, "backend": job.body["backend"], "tags": job.body["tags"]}
    shown |= {"program": {"id": "executor"}, "session_id": job.body.get("session_id")}
    reason = {"reason": job.reason, "reason_code": job.reason_code} if job.reason else {}
    return shown | {"state": {"status": job.status} | reason}


@cache
def snapshot(name, kind):
    backend = fake_backend(name)
    file = backend.conf_filename if kind == "configuration" else backend.props_filename
    stored = json.loads(Path(backend.dirname, file).read_text())
    return json.dumps(stored | {"backend_name": f"ibm_{name}"})


def delay_of(body):
    usual = fake_backend(body["backend"]).configuration().default_rep_delay
    return body["params"]["options"].get("rep_delay") or usual


def problems_of(body, program, shots, payload):
    if shots > 10**7 or payload > 50e6:
        yield f"{shots} shots in {payload} bytes"
    if max(2 + shots * delay_of(body), body.get("cost", 0)) > 3 * 3600:
        yield "more than three hours"
    least, most = fake_backend(body["backend"]).configuration().rep_delay_range
    # Whatever the range says, a job with less than 20 microseconds hangs.
    if not max(least, 20e-6) - 1e-12 <= delay_of(body) <= most + 1e-12:
        yield "the repetition delay"
    if len(body["tags"]) > 8 or max(map(len, body["tags"])) > 86:
        yield "tags"
    target = fake_backend(body["backend"]).target
    for item in program.items:
        for each in item.circuit.data:
            qubits = tuple(item.circuit.find_bit(qubit).index for qubit in each.qubits)
            if each.name != "barrier" and not target.instruction_supported(each.name, qubits):
                yield f"{each.name} on {qubits}"
            if any(getattr(p, "parameters", ()) and not p.is_symbol() for p in each.params):
                yield "a parameter expression"
    if instructions_of(program) > 26.8e6:
        yield "control instructions"


def instructions_of(program):
    """On the busiest qubit."""
    load = Counter()
    for item in program.items:
        for each in item.circuit.data:
            for qubit in each.qubits if each.name != "barrier" else ():
                load[qubit] += item.size() * CONTROL_INSTRUCTIONS.get(each.name.split("_")[0], 5)
    return max(load.values()) + 50 * sum(item.size() for item in program.items)


def results(job, rng):
    data = []
    for item in job.program.items:
        if hasattr(item, "samplex"):
            item.samplex.finalize()
            drawn = broadcast_sample(item.samplex, item.samplex_arguments, item.shape, rng)
        else:
            drawn = {"parameter_values": item.circuit_arguments}
        values = drawn.pop("parameter_values")
        rows = values.reshape(-1, values.shape[-1])
        for register in item.circuit.cregs:
            bits = noiseless_bits(item.circuit, register, rows, job.program.shots, rng)
            drawn[register.name] = bits.reshape(*values.shape[:-1], *bits.shape[1:])
        data.append(drawn)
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


def leading_to(source, register):
    """The gates that can affect a register, so that tiles are simulated one at a time."""
    reached, gates = set(register), []
    for each in reversed(source.data):
        if each.name not in ("barrier", "delay") and reached & {*each.qubits, *each.clbits}:
            reached.update(each.qubits)
            gates.append(each)
    return gates[::-1]


def noiseless_bits(source, register, values, shots, rng):
    """Aer's exact probabilities on the qubits in use, with a fresh one for each reset."""
    place, steps, measured = {}, [], {}
    fresh = count()
    for each in leading_to(source, register):
        for qubit in each.qubits:
            if qubit not in place or each.name.startswith("reset"):
                place[qubit] = next(fresh)
        if each.name == "measure":
            measured[each.clbits[0]] = place[each.qubits[0]]
        elif not each.name.startswith("reset"):
            steps.append((each.operation, [place[qubit] for qubit in each.qubits]))
    circuit = QuantumCircuit(next(fresh))
    for step in steps:
        circuit.append(*step)
    columns = dict(zip(source.parameters, values.T.tolist(), strict=True))
    binds = [{parameter: columns[parameter] for parameter in circuit.parameters}]
    if circuit.num_qubits > 16:
        own = np.transpose([*binds[0].values()])
        return many_bits(circuit, [measured[clbit] for clbit in register], own, shots, rng)
    circuit.save_probabilities([measured[clbit] for clbit in register])
    simulator = AerSimulator(
        method="statevector", runtime_parameter_bind_enable=True, shots=1, max_parallel_threads=1
    )
    ran = simulator.run(circuit, parameter_binds=binds).result().results
    edges = np.cumsum([each.data.probabilities for each in ran], axis=1)[:, None, :-1]
    outcomes = (rng.random((len(ran), shots, 1)) > edges).sum(axis=2)
    return (outcomes[..., None] >> np.arange(len(register)) & 1).astype(bool)


def many_bits(circuit, measured, values, shots, rng):
    """From Aer's matrix product state."""
    circuit.add_register(ClassicalRegister(len(measured)))
    circuit.measure(measured, circuit.clbits)
    circuit.metadata = {"measurements": [[clbit] for clbit in range(len(measured))]}
    pub = Pub(circuit, values, np.zeros((1, values.shape[1])))
    line = MatrixProduct(Aer(), GateSequence.from_circuit(circuit))
    return line.counts_from_state(pub, shots, rng).astype(bool)


class Handler(BaseHTTPRequestHandler):
    def handle(self):
        self.server.stand_in.answering.add(self)
        try:
            # The client may have been killed.
            with suppress(ConnectionError):
                super().handle()
        finally:
            self.server.stand_in.answering.discard(self)

    def respond(self):
        url = urlparse(self.path)
        raw = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if len(raw) < int(self.headers.get("Content-Length", 0)):
            return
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
