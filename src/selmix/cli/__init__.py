"""The `selmix` command: arguments in, exit status out."""

from selmix.cli.status import main as main
