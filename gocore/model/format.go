package model

import (
	"fmt"
	"math"
	"strings"
)

// width is about the most characters that are printed of one expression.
const width = 120

// String returns the expression as Python would write it, shortened if it is
// long. Constant matrices appear as letters.
func (e *Expr) String() string {
	if err := e.Err(); err != nil {
		return "invalid expression: " + err.Error()
	}
	return e.format(width)
}

func (e *Expr) format(room int) string {
	if room <= 0 {
		return "..."
	}
	switch e.op {
	case opAtom, opNamed:
		if e.other != nil {
			return fmt.Sprintf(e.label, e.of, e.other)
		}
		return fmt.Sprintf(e.label, e.of)
	case opParameter:
		return "parameter"
	case opProduct:
		return e.args[0].operand(room/2) + " * " + e.args[1].operand(room-5)
	case opCompose:
		return "compose(" + e.args[0].format(room-9) + ")"
	case opLog:
		return "log(" + e.args[0].format(room-5) + ")"
	case opExp:
		return "exp(" + e.args[0].format(room-5) + ")"
	case opPower:
		return fmt.Sprintf("%s**%g", e.args[0].operand(room-5), e.number)
	case opMaximum:
		text := "maximum(" + e.args[0].format(room-9)
		for _, arg := range e.args[1:] {
			if len(text) >= room {
				return text + ", ...)"
			}
			text += ", " + arg.format(room-len(text))
		}
		return text + ")"
	default:
		return e.formatSum(room)
	}
}

func (e *Expr) operand(room int) string {
	if e.op == opSum || e.op == opPower {
		return "(" + e.format(room) + ")"
	}
	return e.format(room)
}

func (e *Expr) formatSum(room int) string {
	constant, terms := e.flatten(false)
	var text strings.Builder
	sign := func(v float64) {
		switch {
		case text.Len() > 0 && v < 0:
			text.WriteString(" - ")
		case text.Len() > 0:
			text.WriteString(" + ")
		case v < 0:
			text.WriteString("-")
		}
	}
	for i, t := range terms {
		if text.Len() >= room {
			return fmt.Sprintf("%s + ... (%d more)", text.String(), len(terms)-i)
		}
		sign(t.weight)
		if size := math.Abs(t.weight); size != 1 {
			fmt.Fprintf(&text, "%.6g * ", size)
		}
		text.WriteString(t.format(room - text.Len()))
	}
	if constant != 0 || len(terms) == 0 {
		sign(constant)
		fmt.Fprintf(&text, "%.6g", math.Abs(constant))
	}
	return text.String()
}

// String lists the facts in words.
func (f facts) String() string {
	var words []string
	pair := func(a, b bool, both, first, second string) {
		switch {
		case a && b:
			words = append(words, both)
		case a:
			words = append(words, first)
		case b:
			words = append(words, second)
		}
	}
	pair(f.convex&geodesics != 0, f.concave&geodesics != 0, "g-linear", "g-convex", "g-concave")
	pair(f.convex&lines != 0, f.concave&lines != 0, "linear", "convex", "concave")
	if (f.convex|f.concave)&lines == 0 {
		pair(f.split&lines != 0, f.split&inverseLines != 0, "DC", "DC", "DC in inv(X)")
	}
	pair(f.rising, f.falling, "constant", "increasing", "decreasing")
	pair(f.low >= 0, f.high <= 0, "zero", "non-negative", "non-positive")
	if len(words) == 0 {
		return "nothing proved"
	}
	return strings.Join(words, ", ")
}
