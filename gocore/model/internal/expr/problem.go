package expr

import (
	"fmt"
	"slices"
	"strings"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/spd"
)

// Problem is an objective to minimise under constraints. It is immutable and safe for concurrent use.
type Problem struct {
	Objective   *Expr
	Constraints []*Constraint
}

func NewProblem(objective *Expr, constraints ...*Constraint) (*Problem, error) {
	if err := objective.Err(); err != nil {
		return nil, err
	}
	all, size := objective.Variables, objective.size
	for _, c := range constraints {
		if err := c.Err(); err != nil {
			return nil, err
		}
		all = all.union(c.variables)
		for _, b := range c.Bounds {
			size += b.size
		}
	}
	switch {
	case all == nil:
		return nil, objective.NeedVariable()
	case size > MaxSize || all.Order() > spd.MaxDim:
		return nil, fault.New(fault.Input, "expression", "is too large; keep to %d parts, and to variables of total order %d", MaxSize, spd.MaxDim)
	case len(all) > len(objective.Variables):
		objective = objective.Over(all)
	}
	return &Problem{objective, slices.Clone(constraints)}, objective.Err()
}

func (p *Problem) String() string {
	const listed = 5
	var constraints []string
	for _, c := range p.Constraints[:min(len(p.Constraints), listed)] {
		constraints = append(constraints, c.String())
	}
	if len(p.Constraints) > listed {
		constraints = append(constraints, "...")
	}
	if constraints == nil {
		return fmt.Sprintf("Problem(%v)", p.Objective)
	}
	return fmt.Sprintf("Problem(%v, [%s])", p.Objective, strings.Join(constraints, ", "))
}
