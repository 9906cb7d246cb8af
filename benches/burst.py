"""Measure "CSV dropped -> one POST -> result in outbox" for any gateway (Linux, standard library only).

usage: burst.py [--files N] [--delay-ms MS] [--probes] -- LAUNCHER [ARG...]

The launcher gets WORK, INBOX, OUTBOX and STUB_URL in its environment and must exec the gateway, so
that its pid is the one measured. A result is any non-hidden .json file in the outbox with the input's DECL id in
its name, counted when it is closed or renamed into place. Prints one JSON object.
"""
import argparse
import collections
import ctypes
import json
import os
import random
import re
import shutil
import statistics
import struct
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

HERE = Path(__file__).resolve().parent
IN_CLOSE_WRITE, IN_MOVED_TO = 0x08, 0x80
ROWS = 5
SETTINGS = ("NODERED_DIR", "BORDERDROP", "READY", "CONCURRENCY", "SHARE_CALLS", "JOURNAL")
HEADER = ("item_id,mail_class,nature,posting_date,gross_weight,sender_name,sender_address_1,sender_city,sender_postcode,"
          "sender_country,recipient_name,recipient_address_1,recipient_city,recipient_postcode,recipient_country,"
          "description,quantity,amount,currency,net_weight,hs_code,origin_country\n")


def item_id(serial):
    digits = f"{serial:08}"
    check = 11 - sum(int(d) * w for d, w in zip(digits, (8, 6, 4, 2, 3, 5, 9, 7))) % 11
    return f"RR{digits}{({10: 0, 11: 5}).get(check, check)}GB"


def csv_text(ref):
    """One mail item of ROWS pieces; the stub counts the pieces by the DECL id in their descriptions."""
    item = f"{item_id(int(ref[4:]))},U,32,2026-12-14,2.5,Example Ltd,1 Mill Lane,Leeds,LS1 4AP,GB,Sample Traders,5 Harbour Road,Boston,02110,US"
    return HEADER + "".join(f"{item},Cable {ref},1,{n * 12}.50,GBP,0.2,854442,CN\n" for n in range(1, ROWS + 1))


class Rig:
    def __init__(self, launcher, delay_ms):
        self.work = Path(tempfile.mkdtemp(prefix="bench-"))
        self.inbox, self.outbox, self.stage = (self.work / name for name in ("in", "out", "stage"))
        for folder in (self.inbox, self.outbox, self.stage):
            folder.mkdir()
        self.launcher, self.gateway, self.serial, self.arrived = launcher, None, 0, {}
        self.stub = subprocess.Popen(
            [sys.executable, HERE / "stub.py", str(delay_ms), self.work / "posts"], stdout=subprocess.PIPE)
        self.url = f"http://127.0.0.1:{int(self.stub.stdout.readline())}/declarations"
        libc = ctypes.CDLL(None)
        events = libc.inotify_init1(os.O_CLOEXEC)
        libc.inotify_add_watch(events, bytes(self.outbox), IN_CLOSE_WRITE | IN_MOVED_TO)
        threading.Thread(target=self.record_arrivals, args=(events,), daemon=True).start()

    def record_arrivals(self, events):
        while True:
            data, now, at = os.read(events, 1 << 16), time.monotonic(), 0
            while at < len(data):
                length = struct.unpack_from("iIII", data, at)[3]
                name = data[at + 16:at + 16 + length].rstrip(b"\0").decode()
                at += 16 + length
                if name.endswith(".json") and not name.startswith(".") and (ref := re.search(r"DECL\d+", name)):
                    self.arrived.setdefault(ref[0], now)

    def start(self):
        """Start the gateway; return the seconds until a canary file makes it through."""
        env = {"PATH": os.environ["PATH"], "WORK": self.work, "INBOX": self.inbox,
               "OUTBOX": self.outbox, "STUB_URL": self.url, "TMPDIR": self.work}
        env |= {key: value for key, value in os.environ.items() if key in SETTINGS}
        began, canaries = time.monotonic(), []
        with open(self.work / "gateway.log", "a") as log:
            self.gateway = subprocess.Popen(self.launcher, env=env, stdout=log, stderr=log)
        while not any(ref in self.arrived for ref in canaries):
            if time.monotonic() - began > 60 or self.gateway.poll() is not None:
                sys.exit((self.work / "gateway.log").read_text() + "\ngateway never became ready")
            canaries += self.drop(self.prepare(1))
            time.sleep(0.25)
        return round(time.monotonic() - began, 2)

    def prepare(self, count):
        refs = [f"DECL{self.serial + n:06}" for n in range(count)]
        self.serial += count
        for ref in refs:
            (self.stage / f"{ref}.csv").write_text(csv_text(ref))
        return refs

    def drop(self, refs):
        dropped = {}
        for ref in refs:
            dropped[ref] = time.monotonic()
            os.rename(self.stage / f"{ref}.csv", self.inbox / f"{ref}.csv")
        return dropped

    def wait(self, refs, seconds):
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline and not all(ref in self.arrived for ref in refs):
            time.sleep(0.05)
        return [ref for ref in refs if ref in self.arrived]

    def posts(self):
        rows_by_ref = collections.defaultdict(list)
        for line in (self.work / "posts").read_text().splitlines():
            ref, rows = line.split()
            rows_by_ref[ref].append(int(rows))
        return rows_by_ref

    def memory_mib(self, field):
        status = Path(f"/proc/{self.gateway.pid}/status").read_text()
        return round(int(re.search(rf"{field}:\s+(\d+)", status)[1]) / 1024, 1)

    def cpu_seconds(self):
        fields = Path(f"/proc/{self.gateway.pid}/stat").read_text().rsplit(")", 1)[1].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def close(self):
        for process in filter(None, (self.gateway, self.stub)):
            process.kill()
            process.wait()
        shutil.rmtree(self.work)


def spread(dropped, arrived):
    ms = sorted((arrived[ref] - at) * 1000 for ref, at in dropped.items() if ref in arrived)
    return {"n": len(ms), "p50": round(statistics.median(ms)), "p95": round(ms[int(len(ms) * 0.95)]),
            "max": round(ms[-1])}


def measure(rig, files):
    report = {"load_before": os.getloadavg()[0], "start_to_first_result_s": rig.start()}
    time.sleep(5)
    report["idle_rss_mib"] = rig.memory_mib("VmRSS")

    singles = {}
    for ref in rig.prepare(30):
        time.sleep(random.uniform(0.02, 0.1))
        singles |= rig.drop([ref])
        rig.wait([ref], 10)
    report["single_latency_ms"] = spread(singles, rig.arrived)

    refs, cpu = rig.prepare(files), rig.cpu_seconds()
    burst = rig.drop(refs)
    done = rig.wait(refs, 120)
    seconds = max(rig.arrived[ref] for ref in done) - min(burst.values())
    time.sleep(1)
    posts = rig.posts()
    results = {re.search(r"DECL\d+", path.name)[0]: path.read_text() for path in rig.outbox.glob("DECL*.json")}
    report["burst"] = {
        "files": files, "seconds": round(seconds, 2), "files_per_s": round(len(done) / seconds),
        "results_naming_their_input": sum(ref in results.get(ref, "") for ref in refs),
        "posted_once_with_all_rows": sum(posts[ref] == [ROWS] for ref in refs),
        "latency_ms": spread(burst, rig.arrived), "cpu_s": round(rig.cpu_seconds() - cpu, 2)}
    report["peak_rss_mib"] = rig.memory_mib("VmHWM")
    return report


def probe(rig):
    """Three everyday mishaps: a backlog at start, a slow writer, and a kill while calls are open."""
    backlog = rig.drop(rig.prepare(10))
    rig.start()
    report = {"backlog_of_10_processed": len(rig.wait(backlog, 5))}

    (slow,) = rig.prepare(1)
    with open(rig.inbox / f"{slow}.csv", "w", buffering=1) as file:
        lines = csv_text(slow).splitlines(keepends=True)
        file.writelines(lines[:3])
        time.sleep(1.5)
        file.writelines(lines[3:])
    time.sleep(4)
    report[f"slow_writer_rows_per_post_of_{ROWS}"] = rig.posts()[slow]

    refs = list(rig.drop(rig.prepare(200)))
    deadline = time.monotonic() + 20
    while not any(rig.posts()[ref] for ref in refs[:1]) and time.monotonic() < deadline:
        time.sleep(0.01)
    time.sleep(0.1)
    rig.gateway.kill()
    rig.gateway.wait()
    rig.start()
    done, posts = rig.wait(refs, 8), rig.posts()
    report["kill_of_200"] = {
        "results": len(done), "posted_twice": sum(len(posts[ref]) > 1 for ref in refs),
        "posted_without_result": sum(bool(posts[ref]) and ref not in done for ref in refs),
        "left_in_inbox": sum((rig.inbox / f"{ref}.csv").exists() for ref in refs)}
    return report


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--files", type=int, default=2000)
    parser.add_argument("--delay-ms", type=int, default=0)
    parser.add_argument("--probes", action="store_true")
    parser.add_argument("launcher", nargs="+")
    args = parser.parse_args()
    rig = Rig(args.launcher, args.delay_ms)
    try:
        report = probe(rig) if args.probes else measure(rig, args.files)
        print(json.dumps({"stub_delay_ms": args.delay_ms} | report))
    finally:
        rig.close()


if __name__ == "__main__":
    main()
