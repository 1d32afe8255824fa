"""``python -m emulate`` is the ``emulate`` command."""

from emulate.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
