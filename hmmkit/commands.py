"""For plugins that add a command: the shared flags, and the pipeline run with a preset.

A command is a plain typed function, named in the entry-point group `hmmkit.commands`. Importing
this module loads nothing slow.
"""

from hmmkit._base.defaults import DEFAULT_MODEL
from hmmkit._base.errors import count_of, warn
from hmmkit._base.shell import shell_command
from hmmkit._cli.flags import (
    Assignments,
    Columns,
    Component,
    Components,
    KnownFields,
    ModelOption,
    PrintConfig,
    Report,
    TableFile,
    component_flags,
)
from hmmkit._cli.presets import (
    checked,
    input_flags,
    known_fields,
    options_of,
    output_file,
    run_preset,
    side_table,
)
from hmmkit._cli.terminal import naming_flags, say

__all__ = [
    "DEFAULT_MODEL",
    "Assignments",
    "Columns",
    "Component",
    "Components",
    "KnownFields",
    "ModelOption",
    "PrintConfig",
    "Report",
    "TableFile",
    "checked",
    "component_flags",
    "count_of",
    "input_flags",
    "known_fields",
    "naming_flags",
    "options_of",
    "output_file",
    "run_preset",
    "say",
    "shell_command",
    "side_table",
    "warn",
]
