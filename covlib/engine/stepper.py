"""A model's stepper, `advance(work, steps)`, as machine code for this processor.

It works on one buffer of rows, each `LANES` wide: the states, the parameters and the step length.
A lane is an independent run, and one vector instruction advances them all. The runs are members of
an ensemble, or a point and its finite differences.

The code is stored under a hash of the equations, the generator and the processor, so a known model
loads without SymPy.
"""

from functools import cache

import llvmlite.binding as llvm
import numba
from numba.core.codegen import get_host_cpu_features
from numba.core.compiler_lock import global_compiler_lock

from covlib.engine.model import Model
from covlib.engine.stored import stored
from covlib.errors import InputError

_ENGINES: list[llvm.ExecutionEngine] = []  # each would free its code if it were dropped


@cache
@global_compiler_lock  # LLVM's state is shared with numba, and is not safe in threads
def stepper(model: Model) -> int:
    """The address of the model's `advance`, which is compiled once and stored.

    `NUMBA_CPU_NAME` chooses another processor, as it does for the kernels.
    """
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    settings = vars(numba.config)
    name, features = settings["CPU_NAME"] or llvm.get_host_cpu_name(), settings["CPU_FEATURES"]
    processor = name, get_host_cpu_features() if features is None else features
    target = llvm.Target.from_triple(llvm.get_process_triple())
    machine = target.create_target_machine(*processor, opt=2, jit=True)

    def parsed(text: str) -> llvm.ModuleRef:
        module = llvm.parse_assembly(text)
        module.triple, module.data_layout = target.triple, str(machine.target_data)
        return module

    def generate() -> bytes:
        from covlib.engine.methods import write_stepper  # imports SymPy

        if model.uses_time:
            raise InputError("A rate that holds the time t needs `simulate` or `fit_model`.")
        return bytes(machine.emit_object(parsed(write_stepper(model))))

    kind = f"stepper for {target.triple} {processor} by LLVM {llvm.llvm_version_info}"
    code = stored(model, kind, generate)
    engine = llvm.create_mcjit_compiler(parsed(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _ENGINES.append(engine)
    return int(engine.get_function_address("advance"))
