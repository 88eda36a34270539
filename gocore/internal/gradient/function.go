package gradient

import (
	"cmp"
	"math"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/kernel"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
	"spdreg/gocore/internal/spectral"
)

// Function is a matrix function. For Y = Uᵀ·f(Λ)·U the gradient is Uᵀ(D∘UGUᵀ)U, where
// D[j,k] is the divided difference of f at the eigenvalues j and k.
type Function struct {
	Argument  string // the name that errors give the matrices
	parameter string // likewise, if it has one
	domain    spd.Domain
	f         spectral.Function
}

// NewFunction returns the function with a name. Only "powm" and "clamp_eigenvalues" read the parameter.
func NewFunction(name string, parameter float64) (f Function, err error) {
	switch name {
	case "sqrtm":
		f = Function{"A", "", spd.AllSemidefinite, spectral.Sqrt}
	case "invsqrtm":
		f = Function{"A", "", spd.AllDefinite, spectral.InvSqrt}
	case "logm":
		f = Function{"A", "", spd.AllDefinite, spectral.Log{}}
	case "expm":
		f = Function{"V", "", spd.AllSymmetric, spectral.Exp{}}
	case "powm":
		f = Function{"A", "p", spd.AllDefinite, spectral.Power(parameter)}
	case "clamp_eigenvalues":
		f = Function{"A", "floor", spd.AllSymmetric, spectral.Floor(parameter)}
	default:
		err = fault.New(fault.Input, "function", `is %.60q; give "sqrtm", "invsqrtm", "logm", "expm", "powm" or "clamp_eigenvalues"`, name)
	}
	if f.parameter != "" && !linalg.IsFinite(parameter) {
		err = fault.New(fault.Input, f.parameter, "is %g; give a finite number", parameter)
	}
	return f, err
}

// Spectra are the eigenvalues of a stack, matrix after matrix, and the eigenvectors as rows.
type Spectra struct {
	Values  []float64
	Vectors spd.Stack
}

func (s Spectra) check(count, d int) error {
	if len(s.Values) != count*d {
		return fault.New(fault.Input, "values", "has length %d; give room for %d of each of %d matrices", len(s.Values), d, count)
	}
	return spd.CheckSized("vectors", s.Vectors, count, d)
}

// Apply fills dst with the function of each matrix. Unless kept is nil, it receives what Pull needs.
func (f Function) Apply(t *par.Team, dst, a spd.Stack, kept *Spectra) error {
	if kept != nil {
		if err := cmp.Or(spd.CheckShape(f.Argument, a), kept.check(a.Count, a.Dim)); err != nil {
			return err
		}
	}
	p := spd.Preparation{Domain: f.domain, Parts: spd.WithSpectra}
	if f.f == (spectral.Exp{}) { // which needs the matrices too, and checks no eigenvalue
		a, p.Parts = spd.Differences(a, 1), 0
	}
	job := par.New[application](t)
	job.f, job.kept = f.f, kept
	return spd.Transform(t, &dst, f.Argument, &a, p, job)
}

// application is Apply for groups.
type application struct {
	f    spectral.Function
	kept *Spectra
}

func (a *application) Map(t *par.Team, first int, m spd.Members) (results linalg.Squares, _ error) {
	var spectra spd.SpectrumGroup
	switch function := a.f.(type) {
	case spectral.Floor:
		spectra, results = clamp(t, m, function)
	case spectral.Exp:
		v := m.Matrices(t)
		spectra = spd.DecomposeGroup(t, spd.CloneSquares(t, v))
		results = spectra.Exponentials(t, v, m.Lanes)
	default:
		spectra = m.Spectra(t)
		results = spectra.Function(t, function)
	}
	if kept, d := a.kept, m.Dim; kept != nil {
		kernel.Transpose(kept.Values[first*d:], spectra.Values, d, m.Lanes, d, m.Width)
		spectra.Vectors.Store(t, kept.Vectors.Slice(first, first+m.Lanes).Data, m.Lanes, kept.Vectors.Stride)
	}
	return results, nil
}

// mixedUnits is the ratio of variances from which linalg.Eigen works in each channel's own units.
const mixedUnits = 1e6

// clamp leaves a matrix that is above the floor exactly as it is.
func clamp(t *par.Team, m spd.Members, floor spectral.Floor) (spd.SpectrumGroup, linalg.Squares) {
	kept, mats := m.Spectra(t), m.Matrices(t)
	spectra := spd.SpectrumGroup{Values: linalg.CloneVector(t, kept.Values), Vectors: spd.CloneSquares(t, kept.Vectors)}
	variances := t.Raw(len(kept.Values))
	kernel.CopyRows(variances, mats.Data, m.Dim, m.Width, m.Width, (m.Dim+1)*m.Width)
	least, most := linalg.LaneRange(t, variances, m.Width)
	for lane := range m.Lanes {
		if least[lane] > 0 && most[lane] > mixedUnits*least[lane] {
			spectra.SetLane(t, lane, spd.SpectrumOf(t, mats.Lane(t, lane)))
		}
	}
	return spectra, exceptAbove(t, floor, spectra, m.Lanes, mats, func() linalg.Squares { return spectra.Function(t, floor) })
}

// exceptAbove returns what compute makes, but plain in the lanes whose eigenvalues all exceed the floor.
func exceptAbove(t *par.Team, floor spectral.Floor, spectra spd.SpectrumGroup, lanes int, plain linalg.Squares, compute func() linalg.Squares) linalg.Squares {
	least, _ := spectra.Range(t)
	var above []int
	for lane, value := range least[:lanes] {
		if value > float64(floor) {
			above = append(above, lane)
		}
	}
	if len(above) == lanes {
		return plain
	}
	results := compute()
	for _, lane := range above {
		results.SetLane(t, lane, plain.Lane(t, lane))
	}
	return results
}

// Pull fills dst with the gradients of the matrices whose spectra Apply kept.
func (f Function) Pull(t *par.Team, dst spd.Stack, kept Spectra, cotangents spd.Stack) error {
	count, d := dst.Count, dst.Dim
	if err := cmp.Or(spd.CheckShape("gradient", dst), kept.check(count, d), spd.CheckSized("cotangent", cotangents, count, d)); err != nil {
		return err
	}
	width := linalg.ChooseVectorLayout(d, count).Width()
	return t.Try((count+width-1)/width, float64(width)*spd.EigenFlops(d)/2, func(t *par.Team, group int) error {
		first, lanes := group*width, min(width, count-group*width)
		load := func(s spd.Stack) linalg.Squares {
			if width == 1 {
				return linalg.SquaresOf(t, spd.Raw(s, first), 1)
			}
			squares := linalg.NewSquares(t, d, width)
			linalg.LoadLanes(squares.Data, s.Slice(first, first+lanes).Data, d, lanes, s.Stride)
			return squares
		}
		values := t.Raw(d * width)
		for k := range values {
			values[k] = kept.Values[(first+min(k%width, lanes-1))*d+k/width] // spare lanes repeat the last
		}
		spectra := spd.SpectrumGroup{Values: values, Vectors: load(kept.Vectors)}
		g := symmetricParts(t, load(cotangents))
		derivatives := func() linalg.Squares {
			rotated := spd.CongruenceSquares(t, spectra.Vectors, g)
			weighByDifferences(t, rotated, values, f.f)
			return spd.CongruenceSquares(t, spectra.Vectors.T(), rotated)
		}
		var gradients linalg.Squares
		if floor, isFloor := f.f.(spectral.Floor); isFloor {
			gradients = exceptAbove(t, floor, spectra, lanes, g, derivatives)
		} else {
			gradients = derivatives()
		}
		lane := spd.Store(t, dst, first, lanes, gradients)
		switch {
		case lane < 0:
			return nil
		case !linalg.Finite(spd.Raw(cotangents, first+lane)):
			return errCotangent(first + lane)
		case f.domain == spd.AllSemidefinite && spectra.Lane(t, lane).Values[0] == 0:
			return fault.At(fault.NotPositiveDefinite, f.Argument, first+lane,
				"is singular, where the square root has no finite gradient; raise its eigenvalues with clamp_eigenvalues")
		}
		return fault.At(fault.Input, f.Argument, first+lane, Overflows)
	})
}

// symmetricParts returns (a+aᵀ)/2.
func symmetricParts(t *par.Team, a linalg.Squares) linalg.Squares {
	d, width := a.Dim, a.Width
	if width == 1 {
		return linalg.SquaresOf(t, linalg.Symmetrized(t, a.Lane(t, 0)), 1)
	}
	sum := linalg.NewSquares(t, d, width)
	for i := range d {
		kernel.CopyRows(sum.Data[i*d*width:], a.Data[i*width:], d, width, width, d*width)
	}
	kernel.Combine(sum.Data, 0.5, sum.Data, 0.5, a.Data)
	return sum
}

// apartShare is the relative gap between two values of a function from which their plain
// divided difference, which is far quicker than a careful one, keeps 13 digits.
const apartShare = 1.0 / 256

// weighByDifferences multiplies entry (j, k) of symmetric squares by f's divided difference at values j and k.
func weighByDifferences(t *par.Team, m linalg.Squares, values []float64, f spectral.Function) {
	d, width := m.Dim, m.Width
	mapped, margins := t.Raw(len(values)), t.Raw(len(values))
	f.Values(mapped, values)
	for k, y := range mapped {
		margins[k] = apartShare * math.Abs(y)
	}
	for j := range d {
		row := m.Data[j*d*width:][:(j+1)*width]
		xs, ys, gaps := values[:len(row)], mapped[:len(row)], margins[:len(row)]
		for lane := range width {
			x, y, margin := values[j*width+lane], mapped[j*width+lane], margins[j*width+lane]
			for e := lane; e < len(row); e += width {
				if rise := y - ys[e]; math.Abs(rise) > margin+gaps[e] {
					row[e] *= rise / (x - xs[e])
				} else {
					row[e] *= f.Difference(x, xs[e])
				}
			}
		}
		t.Spend(100 * float64(len(row)))
	}
	m.Mirror(t)
}
