"""`flowdaq recompute`."""

from daq.cli.common import ForceOption
from daq.cli.session_common import (
    NewSessionOption,
    OtherRigOption,
    SessionArgument,
    check_output,
    note,
    open_session,
    progress,
    rare_garbage_collection,
)


def recompute(
    session: SessionArgument, output: NewSessionOption, config: OtherRigOption = None, force: ForceOption = False
) -> None:
    """Run a session's raw data through processing again, into a new session, and say what changed."""
    from daq.config.load import load_rig
    from daq.session.recompute import recompute_session
    from daq.session.rerun import Rerun
    from daq.session.stretch import choose_stretch

    with open_session(session) as reader:
        check_output(output, force, reader.path, config)
        rerun = Rerun(reader.header, load_rig(config, to_run=True) if config else None)
        for line in rerun.notes:
            note(line)
        stretch = choose_stretch(reader)
        with progress("Recomputing", stretch.scans) as advance, rare_garbage_collection():
            changes = recompute_session(reader, rerun, stretch, output, advance)
    for line in changes.outcomes:
        note(line)
    for line in changes.lines():
        print(line)
    note(f"Wrote {output}")
