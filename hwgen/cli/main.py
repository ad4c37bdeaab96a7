"""The `hwgen` command. Each subcommand imports the compiler only when it runs."""

import signal
import sys
from typing import Any

import click

from hwgen.cli import terminal
from hwgen.cli.build import build_command
from hwgen.cli.compare import compare_command
from hwgen.cli.export import export_command
from hwgen.cli.fpga import fpga_command
from hwgen.cli.mcm import mcm_command
from hwgen.cli.new import new_command
from hwgen.cli.reload import reload_command
from hwgen.cli.run import run_command
from hwgen.cli.stream import stream_command
from hwgen.cli.sweep import sweep_command
from hwgen.cli.verify import verify_command
from hwgen.version import __version__


class _Terminated(KeyboardInterrupt):
    """SIGTERM unwinds as Ctrl-C does, which stops the tools and removes unfinished files."""


def _terminate(number: int, frame: object) -> None:
    signal.signal(number, signal.SIG_DFL)
    raise _Terminated


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (click.ClickException, click.exceptions.Exit, BrokenPipeError):
            raise
        except KeyboardInterrupt as stop:
            click.echo("interrupted", err=True)
            sys.exit(143 if isinstance(stop, _Terminated) else 130)
        except Exception as error:
            described = terminal.print_error(error)
            if terminal.wants_json():
                terminal.print_json(described)
            sys.exit(terminal.REFUSED)


@click.group(
    cls=_Commands,
    commands=[
        new_command,
        compare_command,
        build_command,
        verify_command,
        run_command,
        export_command,
        reload_command,
        sweep_command,
        fpga_command,
        mcm_command,
        stream_command,
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="hwgen")
@terminal.json_option
def command() -> None:
    """From a filter spec to verified fixed-point Verilog.

    Start with `hwgen new biquad lowpass.toml`, then `hwgen build lowpass.toml`.

    Exit status: 0 done; 1 spec, verification or timing failed; 2 bad input or missing tool.
    """


def main() -> None:
    signal.signal(signal.SIGTERM, _terminate)
    command(prog_name="hwgen")
