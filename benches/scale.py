"""How borderdrop's time and memory grow (Linux, standard library only). Prints one JSON object a measurement.

usage: scale.py BINARY [rows|beside|mapping|backlog|images|idle|nodes]...

`beside` and `nodes` need BORDERDROP_TEST_POSTGRES and psql.

Memory is the gateway's own peak resident size. Every run is checked against its outputs.
"""
import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from burst import HERE, csv_text

BINARY = str(Path(sys.argv[1]).resolve())
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def report(name: str, **figures: object) -> None:
    print(json.dumps({"measurement": name} | figures), flush=True)


@contextmanager
def running(*command: object, **options: object) -> Iterator[subprocess.Popen]:
    process = subprocess.Popen([str(part) for part in command], **options)
    try:
        yield process
    finally:
        process.terminate()
        process.wait()


@contextmanager
def workspace(delay_ms: int = 0, concurrency: int = 64, top: str = "") -> Iterator[Path]:
    """Royal Mail is the stub, and the other services are the sandbox."""
    work = Path(tempfile.mkdtemp(prefix="bench-"))
    subprocess.run([BINARY, "init", work], check=True, **QUIET)
    with (running(BINARY, "sandbox", "--listen", "127.0.0.1:0", "--config", work / "none", stdout=subprocess.PIPE) as sandbox,
          running(sys.executable, HERE / "stub.py", delay_ms, work / "posts", stdout=subprocess.PIPE) as stub):
        port = int(sandbox.stdout.readline().rsplit(b":", 1)[1])
        config = (work / "config.toml").read_text().replace('\nsettle = "2s"', '\nsettle = "0s"')
        stub_url = f'"http://127.0.0.1:{int(stub.stdout.readline())}/"\nconcurrency = {concurrency}'
        config = config.replace('"https://localhost:8641/royal-mail"', stub_url).replace(":8641/", f":{port}/")
        (work / "config.toml").write_text(top + config)
        yield work
    shutil.rmtree(work)


def once(work: Path) -> dict[str, float]:
    os.sync()
    began = time.monotonic()
    gateway = subprocess.Popen([BINARY, "run", "--once"], cwd=work, **QUIET)
    peak = 0
    while (ended := os.wait4(gateway.pid, os.WNOHANG))[0] == 0:
        # Read here, because the figure that wait4 gives takes in this script's own size.
        peak = max([peak] + [int(line.split()[1]) for line in open(f"/proc/{gateway.pid}/status") if "VmHWM" in line])
        time.sleep(0.02)
    assert os.waitstatus_to_exitcode(ended[1]) == 0, "something was not accepted"
    cpu = ended[2].ru_utime + ended[2].ru_stime
    return {"seconds": round(time.monotonic() - began, 2), "cpu_s": round(cpu, 2), "peak_mib": round(peak / 1024)}


def timed(action: Callable[[], object]) -> float:
    began = time.monotonic()
    action()
    return round(time.monotonic() - began, 3)


def drop_declarations(folder: Path, serials: range) -> None:
    for serial in serials:
        (folder / f"DECL{serial:06}.csv").write_text(csv_text(f"DECL{serial:06}"))


def files(work: Path, name: str, serials: range) -> None:
    drop_declarations(work / "inbox/declarations", serials)
    figures = once(work)
    assert len(os.listdir(work / "archive/declarations")) == serials.stop
    report(name, files=len(serials), ms_per_file=round(figures["seconds"] * 1000 / len(serials), 3), **figures)


def write_commodities(path: Path, count: int) -> None:
    """Every commodity differs, so every one is sent."""
    with open(path, "w") as table:
        table.write("group,id,hs_code,airs_code,province,origin_country,origin_state,end_use,miscellaneous,"
                    "materialized_lpcos,dematerialized_lpcos,registrations\n")
        for row in range(count):
            table.write(f"INV-{row // 50},{row % 50},0808{row % 4 + 1}0,{row // 4:06},ON,US,TN,01,,,,98\n")


@contextmanager
def database() -> Iterator[str]:
    """A new database, as the config's line for it."""
    server, name = os.environ["BORDERDROP_TEST_POSTGRES"], f"bench_{uuid.uuid4().hex}"
    subprocess.run(["psql", f"{server}/postgres", "-c", f"CREATE DATABASE {name}"], check=True, **QUIET)
    yield f'journal = "{server}/{name}"\n'
    subprocess.run(["psql", f"{server}/postgres", "-c", f"DROP DATABASE {name}"], check=True, **QUIET)


def beside() -> None:
    """One declaration after another, for as long as a list of 400,000 commodities is on its way."""
    with database() as postgresql:
        for name, top in (("sqlite", ""), ("postgresql", postgresql)):
            with workspace(top=top) as work, running(BINARY, "run", cwd=work, **QUIET):
                write_commodities(work / "list.csv", 400_000)
                time.sleep(2)
                began = time.monotonic()
                (work / "list.csv").rename(work / "inbox/commodities/list.csv")
                waits = []
                while not any((work / "outbox/commodities").glob("*.result.json")):
                    waits.append(timed(lambda: answer_one(work, len(waits))))
                    time.sleep(0.1)
                report("small files beside a large one", journal=name, large_s=round(time.monotonic() - began, 1),
                       files=len(waits), median_s=sorted(waits)[len(waits) // 2], longest_s=max(waits))


def answer_one(work: Path, serial: int) -> None:
    drop_declarations(work, range(serial, serial + 1))
    stem = f"DECL{serial:06}"
    (work / f"{stem}.csv").rename(work / f"inbox/declarations/{stem}.csv")
    while not any(name.startswith(stem) and name.endswith(".json") for name in os.listdir(work / "outbox/declarations")):
        time.sleep(0.01)


def rows() -> None:
    """One large list. Then 10,000 files beside the largest journal."""
    for count in (100_000, 400_000, 1_000_000):
        with workspace() as work:
            write_commodities(work / "inbox/commodities/list.csv", count)
            figures = once(work)
            (result,) = (work / "outbox/commodities").glob("*.result.csv")
            assert sum(",accepted," in line for line in open(result)) == count
            report("commodity rows", rows=count, **figures)
            if count == 1_000_000:
                files(work, "waiting files, beside a million records", range(10_000))
                views(work)
                find(work)


def find(work: Path) -> None:
    """Beside the million commodities. Each time is that of the whole command."""
    searches = {"whole_key": (["INV-10000/25"], 1), "part_of_key": (["nv 19999 49"], 1), "cell": (["249999"], 4),
                "nothing": (["RR999999999GB"], 0), "status": (["--status", "rejected"], 0),
                "route": (["--route", "commodities"], 50)}
    figures = {}
    for name, (arguments, expected) in searches.items():
        began = time.monotonic()
        found = subprocess.run([BINARY, "find", "--json", *arguments], cwd=work, stdout=subprocess.PIPE).stdout
        figures[f"{name}_s"] = round(time.monotonic() - began, 3)
        assert len(json.loads(found)["records"]) == expected, name
    report("find", **figures)


def item_id(serial: int) -> str:
    digits = f"{serial:08}"
    total = sum(int(digit) * weight for digit, weight in zip(digits, (8, 6, 4, 2, 3, 5, 9, 7)))
    return f"RR{digits}{(5, 0, 9, 8, 7, 6, 5, 4, 3, 2, 1)[total % 11]}GB"


def mapping() -> None:
    """The same 100,000 rows, clean and as an ERP's export with 100,000 articles. Five pieces make an item."""
    count = 100_000
    clean = ["item_id,sender_name,sender_country,recipient_name,recipient_country,posting_date,description,quantity,amount,currency,hs_code"]
    export = ["ORDNO;TRKNO;FNAME;LNAME;CTRY;SHPDT;ARTNO;TEXT;QTY;PRICE"]
    articles = ["ARTNO,TARIC,MADE"]
    for row in range(count):
        item, hs_code = item_id(row // 5), f"6912{row % 10_000:04}"
        clean.append(f"{item},Example Ltd,GB,Anna Beispiel,AT,2026-12-03,Mug {row},4,28.00,EUR,{hs_code}")
        export.append(f"SO{row // 5};{item};Anna;Beispiel;AUS;261203;A{row};Mug {row};4;7,00")
        articles.append(f"A{row},{hs_code},PT")
    for _ in range(3):
        for route, lines in (("declarations", clean), ("erp-export", export)):
            with workspace() as work:
                (work / "examples/articles.csv").write_text("\n".join(articles) + "\n")
                file = work / f"inbox/{route}/SHP1.CSV"
                file.write_text("\n".join(lines) + "\n")
                preview = [BINARY, "preview", "--route", route, file]
                preview_s = timed(lambda: subprocess.run(preview, cwd=work, check=True, **QUIET))
                figures = once(work)
                (result,) = (work / f"outbox/{route}").glob("*.result.csv")
                assert sum(",accepted," in line for line in open(result)) == count
                report("declaration rows", route=route, rows=count, preview_s=preview_s, **figures)


def views(work: Path) -> None:
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    with open(work / "config.toml", "a") as config:
        config.write(f'\n[console]\nlisten = "{address}"\n')
    figures = {"status_s": timed(lambda: subprocess.run([BINARY, "status"], cwd=work, check=True, **QUIET))}
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with running(BINARY, "run", cwd=work, **QUIET):
        time.sleep(2)
        for page in ("", "metrics"):
            figures[f"/{page}_s"] = timed(lambda: direct.open(f"http://{address}/{page}").read())
    report("views", **figures)


def backlog() -> None:
    for count in (10_000, 100_000):
        with workspace() as work:
            files(work, "waiting files", range(count))
            if count == 100_000:
                views(work)


def images() -> None:
    for count in (20, 200):
        with workspace() as work:
            with open(work / "config.toml") as config:
                text = config.read().replace("\n# urn-range", "\nurn-range")
            (work / "config.toml").write_text(text)
            for number in range(count):
                (work / f"inbox/images/{number}.pdf").write_bytes(b"%PDF-1.4\n" + os.urandom(3_000_000) + b"\n%%EOF\n")
                (work / f"inbox/images/{number}.csv").write_text(f"file,urn,document_type\n{number}.pdf,,4004\n")
            figures = once(work)
            assert len(os.listdir(work / "archive/images")) == 2 * count
            report("images of 3 MB, concurrency 4", images=count, **figures)


def idle() -> None:
    """The shipped config, whose routes include two that poll."""
    with workspace() as work, running(BINARY, "run", cwd=work, **QUIET) as gateway:
        def used() -> float:
            return sum(int(open(task / "schedstat").read().split()[0]) for task in Path(f"/proc/{gateway.pid}/task").iterdir()) / 1e9
        time.sleep(15)
        before = used()
        time.sleep(30)
        routes = (work / "config.toml").read_text().count("\n[routes.")
        report("idle", routes=routes, percent_of_a_core=round((used() - before) / 30 * 100, 3))


def nodes() -> None:
    """With calls unshared, the slow service is what limits each gateway."""
    for delay_ms, concurrency, per_node in ((500, 16, 480), (0, 64, 2000)):
        for count in (1, 2, 3):
            total = per_node * (count if delay_ms else 1)
            with database() as top, workspace(delay_ms, concurrency, top) as work, ExitStack() as gateways:
                if delay_ms:
                    config = (work / "config.toml").read_text()
                    route = "\n[routes.declarations]\n"
                    (work / "config.toml").write_text(config.replace(route, f"{route}share-calls = false\n"))
                (work / "stage").mkdir()
                drop_declarations(work / "stage", range(total))
                for _ in range(count):
                    gateways.enter_context(running(BINARY, "run", cwd=work, **QUIET))
                time.sleep(2)
                began = time.monotonic()
                for file in (work / "stage").iterdir():
                    file.rename(work / "inbox/declarations" / file.name)
                while len(os.listdir(work / "archive/declarations")) < total:
                    assert time.monotonic() - began < 300, "the gateways stalled"
                    time.sleep(0.05)
                rate = total / (time.monotonic() - began)
                assert len((work / "posts").read_text().splitlines()) == total, "something was sent twice"
                report("gateways", gateways=count, service_ms=delay_ms, concurrency=concurrency, files_per_s=round(rate, 1))


MEASUREMENTS = {each.__name__: each for each in (rows, beside, mapping, backlog, images, idle, nodes)}
for wanted in sys.argv[2:] or MEASUREMENTS:
    MEASUREMENTS[wanted]()
