"""Runs the kalcell command in this process, so that it can read Parquet through pyarrow."""

import ctypes as c
import os
import signal
import sys

from kalcell._arrow import open_parquet
from kalcell._loading import LIBRARY_PATH


def main() -> None:
    words = [b"kalcell", *map(os.fsencode, sys.argv[1:])]
    for number in signal.SIGINT, signal.SIGPIPE:
        signal.signal(number, signal.SIG_DFL)
    # MPI's plugins look for its symbols among the global ones.
    command = c.CDLL(str(LIBRARY_PATH.with_name("libkalcell_command.so")), c.RTLD_GLOBAL)
    sys.exit(command.kalcell_command(len(words), (c.c_char_p * (len(words) + 1))(*words), open_parquet))


if __name__ == "__main__":
    main()
