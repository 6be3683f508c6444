"""Turn the kernel's LLVM code into machine code for CPUs and systems that are not here. Nothing is run.

LLVM ends the process when it cannot, so this is used in a process of its own.
"""

import llvmlite.binding as llvm

from sweepkit._kernel.generate import equations
from sweepkit._native import compiler

TARGETS = {"arm64-apple-macosx11.0": "apple-m1", "x86_64-pc-windows-msvc": "haswell"}


def record():
    """From now on, the code of whatever is compiled goes into the list that this returns."""
    modules, build, assemble = [], compiler.build_function, equations.assemble

    def building(*arguments):
        native = build(*arguments)
        modules.append(native.inspect_llvm())
        return native

    compiler.build_function = building
    equations.assemble = lambda module: modules.append(str(module)) or assemble(module)
    return modules


def lowered(modules):
    """For each target, how each object file begins, which says its format and its CPU."""
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    heads = {}
    for triple, cpu in TARGETS.items():
        machine = llvm.Target.from_triple(triple).create_target_machine(cpu, opt=1, codemodel="small")
        for text in modules:
            module = llvm.parse_assembly(text)
            module.triple, module.data_layout = triple, str(machine.target_data)
            heads.setdefault(triple, []).append(machine.emit_object(module)[:8].hex())
    return heads
