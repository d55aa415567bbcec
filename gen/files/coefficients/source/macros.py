"""The preprocessor of C and of Verilog. A condition on a macro that the file does not define is left open."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from tapwright.gen.errors import InputError
from tapwright.gen.files.coefficients.source.lexemes import Code, Lexeme, check_depth, check_tokens, nested


@dataclass
class Macro:
    name: Lexeme
    parameters: list[str] | None
    body: Code
    sure: bool  # whether it is defined whatever the open conditions are
    used: bool = False


@dataclass
class _Condition:
    start: Lexeme
    holds: bool | None  # None where it is open, so that every branch is read
    settled: bool | None  # whether a branch so far has held
    clashes: set[str] = field(default_factory=set)  # macros whose value depends on the branch


class Preprocessor:
    """Expands a file's macros. `mark` is what comes before a macro's name where it is used."""

    def __init__(self, mark: str, evaluate: Callable[[Code], object]) -> None:
        self.defined: list[Macro] = []
        self._mark, self._evaluate = mark, evaluate
        self._macros: dict[str, Macro | None] = {}  # None once it is undefined
        self._conditions: list[_Condition] = []
        self._spent = 0

    def run(self, lexemes: Code) -> list[Lexeme]:
        queue = deque(lexemes)
        output: list[Lexeme] = []
        pending: list[Lexeme] = []
        live = True
        while queue:
            lexeme = queue.popleft()
            if lexeme.kind == "directive":
                output += self.expanded(pending)
                pending = []
                output += self._directive(lexeme, queue, live)
                live = all(condition.holds is not False for condition in self._conditions)
            elif live and lexeme.kind != "newline":
                pending.append(lexeme)
        if self._conditions:
            raise self._conditions[-1].start.fault("is never closed. Check that the file is whole.")
        return output + self.expanded(pending)

    def expanded(self, code: Code, within: tuple[str, ...] = ()) -> list[Lexeme]:
        output: list[Lexeme] = []
        queue = deque(code)
        self._spent += len(code) * bool(within)
        check_tokens(self._spent // 2)
        while queue:
            lexeme = queue.popleft()
            macro = self._macros.get(lexeme.text) if lexeme.text not in within else None
            if macro is None or (macro.parameters is not None and not (queue and queue[0].text == "(")):
                output.append(lexeme)
                continue
            check_depth(len(within) + 1, lexeme.line)
            macro.used = True
            arguments = _arguments(lexeme, queue) if macro.parameters is not None else []
            values = {
                name: self.expanded(argument, (*within, ""))
                for name, argument in zip(macro.parameters or (), arguments, strict=False)
            }
            if len(arguments) > max(1, len(values)):
                values["__VA_ARGS__"] = [Lexeme("sign", "...", lexeme.line)]
            body: list[Lexeme] = []
            for part in macro.body:
                body += values.get(part.text, [Lexeme(part.kind, part.text, lexeme.line, True)])
                check_tokens(len(body))
            output += self.expanded(body, (*within, lexeme.text))
        return output

    def _directive(self, directive: Lexeme, queue: deque[Lexeme], live: bool) -> list[Lexeme]:
        word = directive.text.strip("#` \t").replace("elsif", "elifdef")
        rest: list[Lexeme] = []
        # Verilog's conditions may share their line with code.
        most = (
            len(queue)
            if not self._mark
            else {"else": 0, "endif": 0}.get(word, 1 if "if" in word else len(queue))
        )
        while len(rest) < most and queue[0].kind != "newline":
            rest.append(queue.popleft())
        if word in ("if", "ifdef", "ifndef"):
            check_depth(len(self._conditions) + 1, directive.line)
            self._conditions.append(_Condition(directive, False, not live))
        elif word in ("elif", "elifdef", "else", "endif"):
            if not self._conditions:
                raise directive.fault("has no condition before it.")
        else:
            if live and rest and word in ("define", "undef"):
                self._define(rest, word == "define")
            # An included file may hold some of a list.
            return [Lexeme("choice", directive.text.strip(), directive.line)] * (live and word == "include")
        condition = self._conditions[-1]
        was_open = condition.holds is None
        if word == "endif":
            for name in self._conditions.pop().clashes:
                self._macros[name] = Macro(directive, None, [Lexeme("choice", name, 0)], sure=False)
        else:
            holds = False if condition.settled else word == "else" or self._holds(word, rest, queue)
            condition.holds = None if holds and condition.settled is None else holds
            condition.settled = holds or (condition.settled if holds is False else None)
        is_open = was_open or condition.holds is None
        return [Lexeme("choice", directive.text.strip(), directive.line)] * is_open

    def _define(self, rest: list[Lexeme], defines: bool) -> None:
        name, *body = rest
        parameters = None
        if body and body[0].text == "(" and not body[0].spaced:
            queue = deque(body)
            parameters = [piece[0].text for piece in _arguments(name, queue) if piece]
            body = list(queue)
        doubts = [condition for condition in self._conditions if condition.holds is None]
        earlier = self._macros.get(self._mark + name.text)
        if doubts and earlier and [part.text for part in earlier.body] != [part.text for part in body]:
            doubts[-1].clashes.add(self._mark + name.text)
        macro = Macro(name, parameters, body, sure=not doubts)
        self._macros[self._mark + name.text] = macro if defines else None
        self.defined += [macro] * defines

    def _holds(self, word: str, rest: list[Lexeme], following: deque[Lexeme]) -> bool | None:
        if word.endswith("def"):
            known = self._is_defined(rest[0].text) if rest else None
            # An include guard, or a default value, defines the name that it tests.
            if word == "ifndef" and known is None and rest:
                ahead = (lexeme.text.strip("#` \t") for lexeme in following if lexeme.kind != "newline")
                return (next(ahead, "") == "define" and next(ahead, "") == rest[0].text) or None
            return None if known is None else known == (word != "ifndef")
        code: list[Lexeme] = []
        queue = deque(rest)
        try:
            while queue:
                lexeme = queue.popleft()
                if lexeme.text == "defined" and queue:
                    names = _arguments(lexeme, queue)[0] if queue[0].text == "(" else [queue.popleft()]
                    known = self._is_defined(names[0].text) if names else None
                    lexeme = lexeme if known is None else Lexeme("number", str(int(known)), lexeme.line)
                elif lexeme.kind == "name" and not self._is_defined(lexeme.text):
                    return None
                code.append(lexeme)
            return bool(self._evaluate(nested(self.expanded(code)))) if code else None
        except InputError:
            return None

    def _is_defined(self, name: str) -> bool | None:
        if self._mark + name not in self._macros:
            return None
        macro = self._macros[self._mark + name]
        return False if macro is None else macro.sure or None


def _arguments(name: Lexeme, queue: deque[Lexeme]) -> list[list[Lexeme]]:
    """Take the parentheses that start the queue, and return what lies between their commas."""
    queue.popleft()
    arguments: list[list[Lexeme]] = [[]]
    depth = 0
    while queue:
        lexeme = queue.popleft()
        depth += (lexeme.text == "(") - (lexeme.text == ")")
        if depth < 0:
            return arguments
        if lexeme.text == "," and not depth:
            arguments.append([])
        else:
            arguments[-1].append(lexeme)
    raise name.fault("has no ) after its arguments.")
