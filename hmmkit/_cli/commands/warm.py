"""`hmmkit warm`."""

from hmmkit._cli.terminal import say


def warm() -> None:
    """Compile all that any command can need, as when building an image."""
    from hmmkit._cli.warming import warm_everything

    say("compiling every kernel that is not cached yet, which takes a minute or two")
    warm_everything()
    say("done")
