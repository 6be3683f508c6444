import ctypes

from sweepkit._native.compiler import build_function
from sweepkit._native.debugging import show
from sweepkit._native.memory import Struct


class Pair(Struct):
    count: int
    size: float


def show_pair(pair):
    show(pair.count, pair.size, 7)


def test_compiled_code_can_show_numbers(capfd):
    pair, function = Pair.allocate(), build_function(show_pair, Pair)
    pair["count"], pair["size"] = 3, 2.5e-80
    ctypes.CFUNCTYPE(None, ctypes.c_void_p)(function.address)(pair.ctypes.data)
    ctypes.CDLL(None).fflush(None)
    assert capfd.readouterr().out == "3 2.5e-80 7\n"
