package model

import (
	"fmt"
	"slices"
	"strings"
)

// The most that is printed of a problem.
const treeLines, listedConstraints = 200, 50

// Certificate says what the rules prove of a problem, constraints included.
// False means "not proved", which is not "disproved".
type Certificate struct {
	GeodesicallyConvex bool
	Convex             bool // in the Euclidean sense
	DC                 bool // the objective has a convex split, in X or in X⁻¹
	GlobalOptimum      bool // every stationary point is a global minimum
	Declared           bool // the claims rest on what was declared of a Function, or in Compose
	problem            *Problem
}

// Certificate returns what can be proved of the problem.
func (p *Problem) Certificate() Certificate {
	convex := p.convex()
	return Certificate{convex&geodesics != 0, convex&lines != 0, p.objective.facts.split != 0, convex != 0, p.declared(), p}
}

// convex returns the paths on which the objective and all constraints are known to be convex.
func (p *Problem) convex() geometry {
	convex := p.objective.facts.convex
	for _, c := range p.constraints {
		convex &= c.convex
	}
	return convex
}

// declared reports whether the problem holds a user's function.
func (p *Problem) declared() bool {
	return p.objective.declared || slices.ContainsFunc(p.constraints, func(c *Constraint) bool { return c.bounds != nil && c.bounds[0].declared })
}

// String gives each claim, the smallest subexpression and the rule at which its
// proof fails, and the tree of facts.
func (c Certificate) String() string {
	if c.problem == nil {
		return "no problem"
	}
	return c.problem.explain()
}

// explain is the text of the certificate.
func (p *Problem) explain() string {
	convex := p.convex()
	var text strings.Builder
	claim := func(name string, proved bool, reason func() string) {
		switch {
		case !proved:
			fmt.Fprintf(&text, "%s: not proved\n    %s\n", name, reason())
		case p.declared():
			fmt.Fprintf(&text, "%s: follows from what was declared of function(...)\n", name)
		default:
			fmt.Fprintf(&text, "%s: proved\n", name)
		}
	}
	claim("geodesically convex", convex&geodesics != 0, func() string { return p.blame(geodesics) })
	claim("convex", convex&lines != 0, func() string { return p.blame(lines) })
	claim("difference of convex functions", p.objective.facts.split != 0, p.objective.blameSplit)
	claim("global optimum", convex != 0, func() string {
		return "the objective and the constraints must be convex in one geometry; a solution is a stationary point only"
	})
	if convex == inverseLines {
		text.WriteString("    the problem is convex in inv(X)\n")
	}
	room := treeLines
	text.WriteString("\nminimise ")
	term{1, p.objective}.tree(&text, "", &room)
	for i, constraint := range p.constraints {
		if i == listedConstraints {
			fmt.Fprintf(&text, "and %d more constraints\n", len(p.constraints)-i)
			break
		}
		fmt.Fprintf(&text, "subject to %v  [%v]\n", constraint, facts{convex: constraint.convex, low: -1, high: 1})
	}
	return strings.TrimSuffix(text.String(), "\n")
}

// parts returns the children that the certificate shows.
func (e *Expr) parts() (terms []term) {
	switch e.op {
	case opSum:
		_, terms = e.flatten(false)
	case opAtom, opNamed, opParameter:
	case opProduct:
		terms = []term{{1, e.args[1]}}
	case opMaximum:
		for _, arg := range e.branches(nil) {
			terms = append(terms, term{1, arg})
		}
	default:
		terms = []term{{1, e.args[0]}}
	}
	return terms
}

func (t term) tree(text *strings.Builder, indent string, lines *int) {
	const siblings = 12
	scaled, note := t.Expr, ""
	if t.weight != 1 {
		scaled = t.Times(t.weight)
	}
	if t.declared {
		note = "; declared, not proved"
	}
	fmt.Fprintf(text, "%v  [%v%s]\n", scaled, t.facts.times(t.weight), note)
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

func (p *Problem) blame(g geometry) string {
	if p.objective.facts.convex&g == 0 {
		return p.objective.blame(g)
	}
	for _, c := range p.constraints {
		if c.convex&g == 0 {
			return fmt.Sprintf("the constraint %v: %s", c, c.blame(g))
		}
	}
	return ""
}

// blame explains why e is not known to be convex in g.
func (e *Expr) blame(g geometry) string {
	word, linear := "convex", "linear"
	if g == geodesics {
		word, linear = "g-convex", "g-linear"
	}
	for _, part := range e.parts() {
		switch {
		case part.facts.times(part.weight).convex&g != 0:
		case part.weight < 0:
			return fmt.Sprintf("%v: a negative multiple needs a term that is %s or %s", part.Times(part.weight),
				linear, strings.Replace(word, "convex", "concave", 1))
		default:
			return part.blame(g)
		}
	}
	rule := ""
	switch e.op {
	case opPower:
		rule = fmt.Sprintf("f**p needs f %s and non-negative with p >= 1, f %s with p even, or log f %[1]s with p > 0", word, linear)
	case opLog:
		rule = "log is concave, so log f needs an f whose logarithm is known to be " + word
	case opCompose:
		rule = fmt.Sprintf("the outer function must be declared convex, and increasing too unless f is %s", linear)
	case opProduct:
		rule = "a factor that may be negative needs a term that is " + linear
	case opNamed:
		return fmt.Sprintf("%v, through its part %s", e, e.args[0].blame(g))
	case opAtom:
		rule = e.blameAtom(func(f facts) bool { return f.convex&g != 0 }, word)
	default:
		rule = "no rule applies"
	}
	return fmt.Sprintf("%v: %s", e, rule)
}

// blameAtom finds the matrix operation at which an atom loses a property.
func (e *Expr) blameAtom(holds func(facts) bool, word string) string {
	f := e.atom.facts()
	if !holds(f) {
		if reason, ok := e.atom.(explained); ok {
			return fmt.Sprintf("not known to be %s, as %s", word, reason.shortfall())
		}
		return "this atom is not known to be " + word
	}
	y := e.of
	if e.other != nil && holds(y.pullAll(f, nil)) {
		y = e.other
	}
	y = y.culprit(f, holds)
	switch {
	case y.op == opInverse:
		return fmt.Sprintf("a function of %v stays %s only if it is increasing", y, word)
	case word == "g-convex":
		return fmt.Sprintf("a function of %v stays g-convex only if it is increasing in the Loewner order", y)
	}
	return fmt.Sprintf("a function of %v is not known to stay %s", y, word)
}

// culprit returns the operation within y at which a function with the facts f loses a property.
func (y *Matrix) culprit(f facts, holds func(facts) bool) *Matrix {
	if y.op == opVariable {
		return y
	}
	f = y.pull(f)
	if !holds(f) {
		return y
	}
	if y.arg != nil {
		return y.arg.culprit(f, holds)
	}
	for _, part := range y.parts {
		if !holds(part.pullAll(f, nil)) {
			return part.culprit(f, holds)
		}
	}
	return y
}

// blameSplit explains why e has no convex split in X.
func (e *Expr) blameSplit() string {
	for _, part := range e.parts() {
		if part.facts.split&lines == 0 {
			return part.blameSplit()
		}
	}
	switch e.op {
	case opNamed:
		return fmt.Sprintf("%v, through its part %s", e, e.args[0].blameSplit())
	case opAtom:
		return fmt.Sprintf("%v: %s", e, e.blameAtom(func(f facts) bool { return f.split&lines != 0 }, "DC"))
	default:
		return fmt.Sprintf("%v: a split does not pass through a power, log or exp unless the result is convex or concave", e)
	}
}

func (c *Constraint) blame(g geometry) string {
	switch {
	case c.relation == equal:
		return "an equality keeps a certificate only in a geometry where it is linear"
	case c.bounds == nil && g == geodesics:
		return "of the bounds on entries, only those above a diagonal are g-convex"
	}
	for _, b := range c.bounds {
		if b.facts.convex&g == 0 {
			return b.blame(g)
		}
	}
	return "no rule applies"
}
