"""Checking a student's answer without giving it away."""

from __future__ import annotations

from numbers import Real


def check(answer: object, expected: object, *, within: float = 0.01, hint: str = "") -> None:
    """Numbers may differ by `within`. Text may differ in letter case."""
    if answer is None:
        print("Not answered yet: put your answer in place of None, and run the cell again.")
    elif not isinstance(expected, Real):
        right = str(answer).strip().lower() == str(expected).lower()
        print("✓ Correct." if right else f"✗ Not quite. {hint}")
    elif not isinstance(answer, Real):
        print("✗ The answer is a number, without quotes.")
    elif abs(float(answer) - float(expected)) <= within:
        print("✓ Correct.")
    else:
        print(f"✗ Too {'high' if float(answer) > float(expected) else 'low'}. {hint}")
