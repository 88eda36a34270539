package expr

import (
	"fmt"
	"math"
	"strings"
)

// width is about the most characters that are printed of one expression.
const width = 120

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
	switch e.Op {
	case OpAtom, OpNamed:
		if e.Other != nil {
			return fmt.Sprintf(e.Label, e.Of, e.Other)
		}
		return fmt.Sprintf(e.Label, e.Of)
	case opParameter:
		return "parameter"
	case opProduct:
		return e.Args[0].operand(room/2) + " * " + e.Args[1].operand(room-5)
	case OpCompose:
		return "compose(" + e.Args[0].format(room-9) + ")"
	case OpLog:
		return "log(" + e.Args[0].format(room-5) + ")"
	case OpExp:
		return "exp(" + e.Args[0].format(room-5) + ")"
	case OpPower:
		return fmt.Sprintf("%s**%g", e.Args[0].operand(room-5), e.Number)
	case OpMaximum:
		text := "maximum(" + e.Args[0].format(room-9)
		for _, arg := range e.Args[1:] {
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
	if e.Op == OpSum || e.Op == OpPower {
		return "(" + e.format(room) + ")"
	}
	return e.format(room)
}

func (e *Expr) formatSum(room int) string {
	constant, terms := e.Flatten(false)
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
		sign(t.Weight)
		if size := math.Abs(t.Weight); size != 1 {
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
func (f Facts) String() string {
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
	pair(f.Convex&Geodesics != 0, f.Concave&Geodesics != 0, "g-linear", "g-convex", "g-concave")
	pair(f.Convex&Lines != 0, f.Concave&Lines != 0, "linear", "convex", "concave")
	if (f.Convex|f.Concave)&Lines == 0 {
		pair(f.Split&Lines != 0, f.Split&InverseLines != 0, "DC", "DC", "DC in inv(X)")
	}
	pair(f.Rising, f.Falling, "constant", "increasing", "decreasing")
	pair(f.Low >= 0, f.High <= 0, "zero", "non-negative", "non-positive")
	if len(words) == 0 {
		return "nothing proved"
	}
	return strings.Join(words, ", ")
}
