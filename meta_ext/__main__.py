"""`python -m meta_ext`, the same as `meta-ext`."""

from meta_ext.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
