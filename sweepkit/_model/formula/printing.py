"""Write a parsed formula out again, in the order in which it was written."""

from sweepkit._model.formula.syntax import Node

_PRIORITIES = ("if", "or", "and", "not", "compare", "sum", "product", "negate", "power")


def priority(kind: str) -> int:
    return _PRIORITIES.index(kind) if kind in _PRIORITIES else len(_PRIORITIES)


def number_node(value: float) -> Node:
    node = Node("number", repr(abs(value)).removesuffix(".0"))
    return Node("negate", "", (node,)) if value < 0 else node


def as_text(node: Node) -> str:
    """Text that parses to the same operations."""
    if node.kind in ("number", "name"):
        return node.text
    if node.kind == "call":
        return f"{node.text}({', '.join(map(as_text, node.operands))})"
    parts = [
        as_text(operand) if priority(operand.kind) > priority(node.kind) else f"({as_text(operand)})"
        for operand in node.operands
    ]
    if node.kind in ("sum", "product"):
        gap = " " if node.kind == "sum" else ""
        rest = zip(node.text[1:], parts[1:], strict=True)
        return parts[0] + "".join(f"{gap}{sign}{gap}{part}" for sign, part in rest)
    if node.kind == "if":
        return f"{parts[1]} if {parts[0]} else {parts[2]}"
    if node.kind in ("negate", "not"):
        return ("-" if node.kind == "negate" else "not ") + parts[0]
    return ("^" if node.kind == "power" else f" {node.text or node.kind} ").join(parts)
