package expr

import (
	"fmt"
	"slices"
	"strings"
)

// The most that is printed of a problem.
const treeLines, listedConstraints = 200, 50

// Convex returns the paths on which the objective and all constraints are known to be convex.
func (p *Problem) Convex() Geometry {
	convex := p.Objective.Facts.Convex
	for _, c := range p.Constraints {
		convex &= c.Convex
	}
	return convex
}

// Declared reports whether the problem holds a user's function.
func (p *Problem) Declared() bool {
	return p.Objective.Declared || slices.ContainsFunc(p.Constraints, func(c *Constraint) bool { return c.Bounds != nil && c.Bounds[0].Declared })
}

// Explain is the text of the certificate.
func (p *Problem) Explain() string {
	convex := p.Convex()
	var text strings.Builder
	claim := func(name string, proved bool, reason func() string) {
		switch {
		case !proved:
			fmt.Fprintf(&text, "%s: not proved\n    %s\n", name, reason())
		case p.Declared():
			fmt.Fprintf(&text, "%s: follows from what was declared of function(...)\n", name)
		default:
			fmt.Fprintf(&text, "%s: proved\n", name)
		}
	}
	claim("geodesically convex", convex&Geodesics != 0, func() string { return p.blame(Geodesics) })
	claim("convex", convex&Lines != 0, func() string { return p.blame(Lines) })
	claim("difference of convex functions", p.Objective.Facts.Split != 0, p.Objective.BlameSplit)
	claim("global optimum", convex != 0, func() string {
		return "the objective and the constraints must be convex in one geometry; a solution is a stationary point only"
	})
	if convex == InverseLines {
		text.WriteString("    the problem is convex in inv(X)\n")
	}
	room := treeLines
	text.WriteString("\nminimise ")
	Term{1, p.Objective}.tree(&text, "", &room)
	for i, constraint := range p.Constraints {
		if i == listedConstraints {
			fmt.Fprintf(&text, "and %d more constraints\n", len(p.Constraints)-i)
			break
		}
		fmt.Fprintf(&text, "subject to %v  [%v]\n", constraint, Facts{Convex: constraint.Convex, Low: -1, High: 1})
	}
	return strings.TrimSuffix(text.String(), "\n")
}

// parts returns the children that the certificate shows.
func (e *Expr) parts() (terms []Term) {
	switch e.Op {
	case OpSum:
		_, terms = e.Flatten(false)
	case OpAtom, OpNamed, opParameter:
	case opProduct:
		terms = []Term{{1, e.Args[1]}}
	case OpMaximum:
		for _, arg := range e.Branches(nil) {
			terms = append(terms, Term{1, arg})
		}
	default:
		terms = []Term{{1, e.Args[0]}}
	}
	return terms
}

func (t Term) tree(text *strings.Builder, indent string, lines *int) {
	const siblings = 12
	scaled, note := t.Expr, ""
	if t.Weight != 1 {
		scaled = t.Times(t.Weight)
	}
	if t.Declared {
		note = "; declared, not proved"
	}
	fmt.Fprintf(text, "%v  [%v%s]\n", scaled, t.Facts.Times(t.Weight), note)
	parts := t.parts()
	for i, part := range parts {
		*lines--
		switch {
		case i == siblings || *lines < 0:
			fmt.Fprintf(text, "%s`- and %d more\n", indent, len(parts)-i)
			return
		case i == len(parts)-1:
			text.WriteString(indent + "`- ")
			part.tree(text, indent+"   ", lines)
		default:
			text.WriteString(indent + "|- ")
			part.tree(text, indent+"|  ", lines)
		}
	}
}

func (p *Problem) blame(g Geometry) string {
	if p.Objective.Facts.Convex&g == 0 {
		return p.Objective.blame(g)
	}
	for _, c := range p.Constraints {
		if c.Convex&g == 0 {
			return fmt.Sprintf("the constraint %v: %s", c, c.blame(g))
		}
	}
	return ""
}

// blame explains why e is not known to be convex in g.
func (e *Expr) blame(g Geometry) string {
	word, linear := "convex", "linear"
	if g == Geodesics {
		word, linear = "g-convex", "g-linear"
	}
	for _, part := range e.parts() {
		switch {
		case part.Facts.Times(part.Weight).Convex&g != 0:
		case part.Weight < 0:
			return fmt.Sprintf("%v: a negative multiple needs a term that is %s or %s", part.Times(part.Weight),
				linear, strings.Replace(word, "convex", "concave", 1))
		default:
			return part.blame(g)
		}
	}
	rule := ""
	switch e.Op {
	case OpPower:
		rule = fmt.Sprintf("f**p needs f %s and non-negative with p >= 1, f %s with p even, or log f %[1]s with p > 0", word, linear)
	case OpLog:
		rule = "log is concave, so log f needs an f whose logarithm is known to be " + word
	case OpCompose:
		rule = fmt.Sprintf("the outer function must be declared convex, and increasing too unless f is %s", linear)
	case opProduct:
		rule = "a factor that may be negative needs a term that is " + linear
	case OpNamed:
		return fmt.Sprintf("%v, through its part %s", e, e.Args[0].blame(g))
	case OpAtom:
		rule = e.blameAtom(func(f Facts) bool { return f.Convex&g != 0 }, word)
	default:
		rule = "no rule applies"
	}
	return fmt.Sprintf("%v: %s", e, rule)
}

// blameAtom finds the matrix operation at which an atom loses a property.
func (e *Expr) blameAtom(holds func(Facts) bool, word string) string {
	f := e.Atom.Facts()
	if !holds(f) {
		if reason, ok := e.Atom.(Explained); ok {
			return fmt.Sprintf("not known to be %s, as %s", word, reason.Shortfall())
		}
		return "this atom is not known to be " + word
	}
	y := e.Of
	if e.Other != nil && holds(y.PullAll(f, nil)) {
		y = e.Other
	}
	y = y.culprit(f, holds)
	switch {
	case y.Op == OpInverse:
		return fmt.Sprintf("a function of %v stays %s only if it is increasing", y, word)
	case word == "g-convex":
		return fmt.Sprintf("a function of %v stays g-convex only if it is increasing in the Loewner order", y)
	}
	return fmt.Sprintf("a function of %v is not known to stay %s", y, word)
}

// culprit returns the operation within y at which a function with the facts f loses a property.
func (y *Matrix) culprit(f Facts, holds func(Facts) bool) *Matrix {
	if y.Op == OpVariable {
		return y
	}
	f = y.pull(f)
	if !holds(f) {
		return y
	}
	if y.Arg != nil {
		return y.Arg.culprit(f, holds)
	}
	for _, part := range y.Parts {
		if !holds(part.PullAll(f, nil)) {
			return part.culprit(f, holds)
		}
	}
	return y
}

// BlameSplit explains why e has no convex split in X.
func (e *Expr) BlameSplit() string {
	for _, part := range e.parts() {
		if part.Facts.Split&Lines == 0 {
			return part.BlameSplit()
		}
	}
	switch e.Op {
	case OpNamed:
		return fmt.Sprintf("%v, through its part %s", e, e.Args[0].BlameSplit())
	case OpAtom:
		return fmt.Sprintf("%v: %s", e, e.blameAtom(func(f Facts) bool { return f.Split&Lines != 0 }, "DC"))
	default:
		return fmt.Sprintf("%v: a split does not pass through a power, log or exp unless the result is convex or concave", e)
	}
}

func (c *Constraint) blame(g Geometry) string {
	switch {
	case c.Relation == Equal:
		return "an equality keeps a certificate only in a geometry where it is linear"
	case c.Bounds == nil && g == Geodesics:
		return "of the bounds on entries, only those above a diagonal are g-convex"
	}
	for _, b := range c.Bounds {
		if b.Facts.Convex&g == 0 {
			return b.blame(g)
		}
	}
	return "no rule applies"
}
