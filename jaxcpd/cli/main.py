"""Where the `jaxcpd` command starts. It imports nothing slow before Ctrl-C is taken care of."""

import signal


def main() -> None:
    # Python turns Ctrl-C into an exception, which must wait for compiled code to return and is
    # lost if it lands in JAX's garbage-collection callback. The system's own way ends the process.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    from jaxcpd.cli.application import run

    run()


def __getattr__(name: str) -> object:
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from jaxcpd.cli.application import app

    return app
