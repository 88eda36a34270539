package gocore

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"spdreg/gocore/internal/fault"
	"spdreg/gocore/internal/gradient"
	"spdreg/gocore/internal/hermitian"
	"spdreg/gocore/internal/linalg"
	"spdreg/gocore/internal/par"
	"spdreg/gocore/internal/spd"
)

// applyBatch fills dst with the named matrix function of each matrix.
func applyBatch(ctx context.Context, dst, a Stack, name string, parameter float64) error {
	f, err := gradient.NewFunction(name, parameter)
	if err != nil {
		return err
	}
	return mapStack(ctx, &dst, f.Argument, &a, func(t *par.Team, dst, a spd.Stack) error { return f.Apply(t, dst, a, nil) })
}

// applyOne runs a batch function on one matrix.
func applyOne(ctx context.Context, name string, a mat.Matrix, batch func(ctx context.Context, dst, a Stack) error) (*mat.SymDense, error) {
	one, err := single(name, a)
	if err != nil {
		return nil, err
	}
	return oneMatrix(ctx, one.Dim, func(dst Stack) error { return batch(ctx, dst, one) })
}

// Sqrtm returns the symmetric square root of a positive semidefinite matrix.
func Sqrtm(ctx context.Context, a mat.Matrix) (*mat.SymDense, error) {
	return applyOne(ctx, "A", a, SqrtmBatch)
}

// SqrtmBatch fills dst with [Sqrtm] of each matrix in a.
func SqrtmBatch(ctx context.Context, dst, a Stack) error {
	return applyBatch(ctx, dst, a, "sqrtm", 0)
}

// InvSqrtm returns the inverse of the symmetric square root of an SPD matrix.
func InvSqrtm(ctx context.Context, a mat.Matrix) (*mat.SymDense, error) {
	return applyOne(ctx, "A", a, InvSqrtmBatch)
}

// InvSqrtmBatch fills dst with [InvSqrtm] of each matrix in a.
func InvSqrtmBatch(ctx context.Context, dst, a Stack) error {
	return applyBatch(ctx, dst, a, "invsqrtm", 0)
}

// Logm returns the logarithm of an SPD matrix.
func Logm(ctx context.Context, a mat.Matrix) (*mat.SymDense, error) {
	return applyOne(ctx, "A", a, LogmBatch)
}

// LogmBatch fills dst with [Logm] of each matrix in a.
func LogmBatch(ctx context.Context, dst, a Stack) error {
	return applyBatch(ctx, dst, a, "logm", 0)
}

// Expm returns the exponential of a symmetric matrix.
func Expm(ctx context.Context, v mat.Matrix) (*mat.SymDense, error) {
	return applyOne(ctx, "V", v, ExpmBatch)
}

// ExpmBatch fills dst with [Expm] of each matrix in v.
func ExpmBatch(ctx context.Context, dst, v Stack) error {
	return applyBatch(ctx, dst, v, "expm", 0)
}

// Powm returns a real power of an SPD matrix.
func Powm(ctx context.Context, a mat.Matrix, p float64) (*mat.SymDense, error) {
	return applyOne(ctx, "A", a, func(ctx context.Context, dst, a Stack) error { return PowmBatch(ctx, dst, a, p) })
}

// PowmBatch fills dst with [Powm] of each matrix in a.
func PowmBatch(ctx context.Context, dst, a Stack, p float64) error {
	return applyBatch(ctx, dst, a, "powm", p)
}

// ClampEigenvalues returns a symmetric matrix with its eigenvalues raised to at least floor.
// One that is above the floor comes back as it is.
func ClampEigenvalues(ctx context.Context, a mat.Matrix, floor float64) (*mat.SymDense, error) {
	return applyOne(ctx, "A", a, func(ctx context.Context, dst, a Stack) error { return ClampEigenvaluesBatch(ctx, dst, a, floor) })
}

// ClampEigenvaluesBatch fills dst with [ClampEigenvalues] of each matrix in a.
func ClampEigenvaluesBatch(ctx context.Context, dst, a Stack, floor float64) error {
	return applyBatch(ctx, dst, a, "clamp_eigenvalues", floor)
}

// A RepairOption changes how [NearestSPD] repairs.
type RepairOption func(keepDiagonal *bool)

// KeepDiagonal(false) makes [NearestSPD] project every matrix, also one that is valid but ill conditioned.
func KeepDiagonal(keep bool) RepairOption {
	return func(keepDiagonal *bool) { *keepDiagonal = keep }
}

// NearestSPD repairs a symmetric matrix. One that [IsSPD] takes comes back unchanged. One whose variances are all
// positive keeps them, and has the eigenvalues of its correlation matrix raised to rtol times the largest. Any other is
// projected: the result is the nearest, in the Frobenius norm, whose eigenvalues are at least rtol times its spectral norm.
func NearestSPD(ctx context.Context, a mat.Matrix, rtol float64, options ...RepairOption) (*mat.SymDense, error) {
	return applyOne(ctx, "mats", a, func(ctx context.Context, dst, a Stack) error { return NearestSPDBatch(ctx, dst, a, rtol, options...) })
}

// NearestSPDBatch fills dst with [NearestSPD] of each matrix.
func NearestSPDBatch(ctx context.Context, dst, mats Stack, rtol float64, options ...RepairOption) error {
	keepDiagonal := true
	for _, set := range options {
		set(&keepDiagonal)
	}
	repair := spd.Nearest
	if keepDiagonal {
		repair = spd.Repair
	}
	return mapStack(ctx, &dst, "mats", &mats, func(t *par.Team, dst, mats spd.Stack) error { return repair(t, dst, "mats", mats, rtol) })
}

// IsSPD reports whether this package takes a square matrix as finite, symmetric and positive definite.
func IsSPD(ctx context.Context, a mat.Matrix) (bool, error) {
	one, err := single("mats", a)
	if err != nil {
		return false, err
	}
	dst := make([]bool, 1)
	err = IsSPDBatch(ctx, dst, one)
	return dst[0], err
}

// IsSPDBatch fills dst with [IsSPD] of each matrix.
func IsSPDBatch(ctx context.Context, dst []bool, mats Stack) error {
	return par.Run(ctx, func(t *par.Team) error {
		var h hermitian.Adapter
		given := h.In(t, "mats", mats.internal())
		err := spd.CheckSized("mats", given, len(dst), given.Dim)
		if err == nil {
			spd.AreDefinite(t, dst, given)
		}
		return err
	})
}

// A SubspaceOption overrules the rank that [SignalSubspace] finds.
type SubspaceOption func(*subspaceOptions)

type subspaceOptions struct {
	rank int
	tol  float64
}

// SubspaceRank keeps that many of the strongest directions; 0 keeps all.
func SubspaceRank(rank int) SubspaceOption { return func(o *subspaceOptions) { o.rank = rank } }

// SubspaceTol counts as signal the eigenvalues above tol of the matrices' average, scaled to unit diagonal; 0 is the default rule.
func SubspaceTol(tol float64) SubspaceOption { return func(o *subspaceOptions) { o.tol = tol } }

// SignalSubspace returns orthonormal rows that span the ranges of positive semidefinite matrices, strongest
// first, or the identity if those span everything. The signal ends at the rounding of the matrices'
// average, or at a gap of 1e5 in its spectrum. The number of rows does not depend on the channels' units.
func SignalSubspace(ctx context.Context, mats Stack, options ...SubspaceOption) (basis *mat.Dense, err error) {
	var o subspaceOptions
	for _, set := range options {
		set(&o)
	}
	if err := spd.CheckShape("X", mats.internal()); err != nil {
		return nil, err
	}
	err = par.Run(ctx, func(t *par.Team) error {
		rows, err := spd.Subspace(t, "X", mats.internal(), o.rank, o.tol)
		if err == nil {
			basis = mat.NewDense(rows.Rows, rows.Cols, t.Keep(len(rows.Data)))
			basis.Copy(rows.Dense())
		}
		return err
	})
	return basis, err
}

// ProjectBatch fills dst with basis·A·basisᵀ for each symmetric matrix A of mats.
func ProjectBatch(ctx context.Context, dst, mats Stack, basis *mat.Dense) error {
	if err := spd.CheckShape("X", mats.internal()); err != nil {
		return err
	}
	if basis == nil || basis.RawMatrix().Cols != mats.Dim {
		return fault.New(fault.Input, "basis", "must have %d columns, one for each channel", mats.Dim)
	}
	raw := basis.RawMatrix()
	if err := spd.CheckSized("dst", dst.internal(), mats.Count, raw.Rows); err != nil {
		return err
	}
	return par.Run(ctx, func(t *par.Team) error {
		return spd.Project(t, dst.internal(), "X", mats.internal(), linalg.View(raw.Data, raw.Rows, raw.Cols, raw.Stride))
	})
}
