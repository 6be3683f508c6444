"""A model's rates and derivatives as LLVM: the only code that differs from one model to the next."""
