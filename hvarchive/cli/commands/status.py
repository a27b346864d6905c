"""`hvarchive status`, `list`, `history` and `workers`: the daemon's figures."""

import typer

from hvarchive.cli import daemon_options as options
from hvarchive.cli import reports
from hvarchive.cli.option_groups import with_option_groups

app = typer.Typer()


@app.command()
@with_option_groups
def status(
    json: options.Json = False,
    *,
    target: options.TargetOrFolder,
) -> None:
    """Show an archive's hypervolume, size and counters, and the daemon's version.

    \b
    Examples:
      hvarchive status
      hvarchive status --archive wing --json
    """
    with target.client() as client:
        figures, version = client.status(), client.info()["version"]
    if json:
        reports.print_json(vars(figures) | {"daemon_version": version})
    else:
        daemon = f"hvarchive {version or 'before 0.3.0'}"
        reports.print_table(reports.status_rows(figures, daemon))


@app.command("list")
@with_option_groups
def list_archives(
    json: options.Json = False,
    *,
    daemon: options.DaemonOrFolder,
) -> None:
    """List the daemon's archives.

    \b
    Example:
      hvarchive list
    """
    with daemon.client() as client:
        archives = client.archives()
    if json:
        reports.print_json([vars(figures) for figures in archives])
        return
    rows = [
        (
            a.archive,
            reports.size_text(a),
            a.received,
            reports.value_text(a.hypervolume, a.is_estimate),
        )
        for a in archives
    ]
    reports.print_table([("archive", "size", "received", "hypervolume"), *rows])


@app.command()
@with_option_groups
def history(
    json: options.Json = False,
    *,
    target: options.TargetOrFolder,
) -> None:
    """Show the hypervolume over evaluations and time.

    Older parts are thinned.

    \b
    Example:
      hvarchive history --json
    """
    with target.client() as client:
        past, is_estimate = client.history(), client.status().is_estimate
    columns = {name: values.tolist() for name, values in vars(past).items() if name != "stretches"}
    if json:
        reports.print_json(columns | {"stretches": past.stretches, "is_estimate": is_estimate})
        return
    labels = {stretch["stretch"]: stretch["label"] or "" for stretch in past.stretches}
    shown = ("time", "evaluations", "hypervolume", "size", "stretch")
    rows = [
        (reports.time_text(time), count, reports.value_text(value, is_estimate), size, n, labels[n])
        for time, count, value, size, n in zip(*(columns[name] for name in shown), strict=True)
    ]
    reports.print_table([(*shown, "label"), *rows])


@app.command()
@with_option_groups
def workers(
    json: options.Json = False,
    *,
    target: options.TargetOrFolder,
) -> None:
    """Show what each worker has sent, and the volume it gained.

    \b
    Example:
      hvarchive workers
    """
    with target.client() as client:
        figures = client.workers()
    if json:
        reports.print_json([vars(worker) for worker in figures])
        return
    rows = [(w.name, reports.time_text(w.last_seen), w.sent, w.accepted, w.gain) for w in figures]
    reports.print_table([("worker", "last seen", "sent", "accepted", "gain"), *rows])
