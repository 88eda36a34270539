package data

import (
	"math"
	"slices"
	"strings"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

const (
	// constantSpan is the range, relative to its value, up to which a column differs by rounding alone.
	constantSpan = 4 * linalg.Epsilon
	// LeastEntries is the count of entries from which a column with gaps has a variance.
	LeastEntries = 2
)

// Profile describes the entries of each column, in the rows of positive weight.
type Profile struct {
	Low, High []float64 // +Inf and −Inf if there is no entry
	Counts    []float64 // nil for samples in chunks, which have no gaps
}

// Profile checks that the table is finite, but for the gaps that it may have, and describes it.
func (table Table) Profile(t *par.Team) (Profile, error) {
	p, finite := table.measure(t)
	if finite {
		return p, nil
	}
	return p, table.refuse(t, linalg.IsFinite, func(x float64) string {
		name := "infinity"
		if math.IsNaN(x) {
			name = "NaN"
		}
		return "has a non-finite value, " + name + " in %s; remove or repair it" + table.gapAdvice(x)
	})
}

// gapAdvice continues the refusal of an entry that could be read as a gap.
func (table Table) gapAdvice(x float64) string {
	if !math.IsNaN(x) || table.Entries&Pairs != 0 {
		return ""
	}
	return fault.Needs("nan_policy", `, or take `+fault.Needs("estimator", `the estimator "blend" with `)+`nan_policy="omit", which reads it as missing`)
}

// eachBand visits the rows of positive weight, a few at a time, until visit returns false.
func (table Table) eachBand(t *par.Team, visit func(top int, band linalg.Mat) bool) bool {
	height := max(16, 512/table.Cols/kernel.Lanes*kernel.Lanes) // few enough long rows for the processor to prefetch each
	defer t.Release(t.Mark())
	buffer := linalg.Raw(t, min(table.SpanRows(), table.Rows), table.Cols)
	for first := 0; first < table.Rows; first += buffer.Rows {
		span := table.Read(t, buffer.Slice(0, min(buffer.Rows, table.Rows-first), 0, table.Cols), first)
		for top := 0; top < span.Rows; {
			end := min(top+height, span.Rows)
			if table.Weights != nil {
				if zero := slices.Index(table.Weights[first+top:first+end], 0); zero >= 0 {
					end = top + zero
				}
			}
			if end > top && !visit(first+top, span.Slice(top, end, 0, span.Cols)) {
				return false
			}
			top = max(end, top+1)
		}
		t.Spend(gatherFlops * float64(span.Rows*span.Cols))
	}
	return true
}

// measure returns the profile of the entries that are not NaN, and reports whether all are finite.
func (table Table) measure(t *par.Team) (p Profile, finite bool) {
	// Short rows that touch are read several abreast, as one row that fills its vectors.
	d, rows, abreast := table.Cols, 0, 1
	if d < kernel.Lanes {
		abreast = kernel.Width()
	}
	low, high := linalg.Filled(t, abreast*d, math.Inf(1)), linalg.Filled(t, abreast*d, math.Inf(-1))
	p = Profile{low[:d], high[:d], t.Floats(d)}
	finite = table.eachBand(t, func(_ int, band linalg.Mat) bool {
		rows += band.Rows
		if band.RowStep == d && band.Rows%abreast == 0 {
			return kernel.WidenRange(low, high, band.Data, band.Rows/abreast, abreast*d)
		}
		return kernel.WidenRange(p.Low, p.High, band.Data, band.Rows, band.RowStep)
	})
	if finite {
		for k := d; k < len(low); k++ {
			low[k%d], high[k%d] = min(low[k%d], low[k]), max(high[k%d], high[k])
		}
		linalg.Repeat(p.Counts, float64(rows))
		return p, true
	}
	linalg.Repeat(p.Low, math.Inf(1))
	linalg.Repeat(p.High, math.Inf(-1))
	table.eachBand(t, func(_ int, band linalg.Mat) bool {
		for i := range band.Rows {
			for j, x := range band.Row(i) {
				if !math.IsNaN(x) {
					p.Low[j], p.High[j] = min(p.Low[j], x), max(p.High[j], x)
					p.Counts[j]++
				}
			}
		}
		return true
	})
	return p, false
}

// refuse blames the first entry that is neither valid nor a gap. format has one verb, for its place.
// The error's index is the run, or for a table alone the row.
func (table Table) refuse(t *par.Team, valid func(x float64) bool, format func(x float64) string) (err error) {
	invalid := func(x float64) bool { return !valid(x) && (table.Entries&WithGaps == 0 || !math.IsNaN(x)) }
	table.eachBand(t, func(top int, band linalg.Mat) bool {
		for i := 0; i < band.Rows && err == nil; i++ {
			j := slices.IndexFunc(band.Row(i), invalid)
			if j < 0 {
				continue
			}
			text, column := format(band.At(i, j)), fault.Column(j/table.Entries.Parts())
			err = fault.At(fault.Input, table.Name, table.First+top+i, strings.Replace(text, "%s", "column %v", 1), column)
			if table.Run >= 0 {
				err = fault.At(fault.Input, table.Name, table.Run, strings.Replace(text, "%s", "column %v of sample %d", 1), column, top+i)
			}
		}
		return err == nil
	})
	return err
}

// Columns sorts the real columns of a table by what an estimate can learn of them.
type Columns struct {
	Varying, Constant []int
	Unknown           []int     // these have fewer than two entries
	Values            []float64 // for all columns: that of a constant one, and NaN for an unknown one
}

// Columns finds those that vary about a location, or if that is nil about their own centre. Both parts
// of a pair vary if either does. A column can be unknown only where there may be gaps.
func (p Profile) Columns(location []float64, entries Entries) Columns {
	c := Columns{Varying: make([]int, 0, len(p.Low)), Values: slices.Clone(p.Low)}
	copy(c.Values, location)
	varies := func(j int) bool {
		least, most := min(p.Low[j], c.Values[j]), max(p.High[j], c.Values[j])
		return most-least > constantSpan*math.Abs(most)
	}
	for j := range p.Low {
		switch {
		case entries&WithGaps != 0 && p.Counts[j] < LeastEntries:
			c.Unknown, c.Values[j] = append(c.Unknown, j), math.NaN()
		case varies(j) || (entries&Pairs != 0 && varies(j^1)):
			c.Varying = append(c.Varying, j)
		default:
			c.Constant = append(c.Constant, j)
		}
	}
	return c
}

// Whole returns the caller's columns of which some ascending real ones hold every part.
func (e Entries) Whole(columns []int) (whole fault.Columns) {
	for k, j := range columns {
		if e&Pairs == 0 || (j%2 == 1 && k > 0 && columns[k-1] == j-1) {
			whole = append(whole, j/e.Parts())
		}
	}
	return whole
}

// Widen returns a covariance of all columns, given that of the varying ones, which it may be itself.
// A constant column gets a negligible variance, and an unknown one NaN.
func (c Columns) Widen(t *par.Team, part linalg.Mat) linalg.Mat {
	d, least := len(c.Values), math.Inf(1)
	if len(c.Varying) == d {
		return part
	}
	whole := linalg.New(t, d, d)
	for k, i := range c.Varying {
		from, to := part.Row(k), whole.Row(i)
		for l, j := range c.Varying {
			to[j] = from[l]
		}
		least = min(least, from[k])
		t.Spend(gatherFlops * float64(d))
	}
	for _, j := range c.Constant {
		whole.Set(j, j, spd.NegligibleVariance(c.Values[j], least))
	}
	spd.FillChannels(whole, c.Unknown, math.NaN())
	return whole
}
