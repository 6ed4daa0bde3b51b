"""From the file of a device's program to a config."""

from pathlib import Path

from dnpo_cli.config.devices.atoms import config_text
from dnpo_cli.config.devices.braket import read_braket
from dnpo_cli.config.devices.pulser import read_pulser
from dnpo_cli.config.files.document import Document
from dnpo_cli.config.files.json_file import read_json
from dnpo_cli.config.quench.load import quench_config
from dnpo_cli.errors import InputError


def imported_config(path: Path, is_modulated: bool = False) -> str:
    """The config is read back, so none is given out that a run would refuse."""
    content, data = read_json(path)
    keys = content.keys() if isinstance(content, dict) else set()
    if "measurements" in keys:
        raise InputError(f"{path}: this is the result of a task; import its program, and give this to dnpo compare")
    if keys & {"setup", "hamiltonian", "braketSchemaHeader"}:
        if is_modulated:
            raise InputError(f"{path}: --modulated is for Pulser, as a Braket program does not state a bandwidth")
        program = read_braket(path, content)
    elif keys & {"operations", "channels", "register"}:
        program = read_pulser(path, data, is_modulated)
    else:
        raise InputError(
            f"{path}: this is neither a sequence from Pulser's to_abstract_repr(), "
            "nor an analog program from Braket's to_ir().json()"
        )
    quench_config(Document.parse(text := config_text(program), f"the config for {path}"), None)
    return text
