from hmmkit._cli.flags import *  # noqa: F403
