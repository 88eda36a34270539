package solve

// armijoShare is the part of the gain that the slope foretells which a step must achieve.
const armijoShare = 1e-4

// Trial compares a trial point with the iterate that it would replace.
type Trial struct {
	Rise, Noise float64 // the objective's change, and its rounding error
	Slope       float64 // the change that the gradient foretells, or 0 if that is not known
	// Left is what remains at the trial point of something that keeps its digits near a solution:
	// the residual, or the slope along the step. Allowed is how much may.
	Left, Allowed float64
}

// Accepted is the rule for every step: Armijo's condition must hold to within the noise, and
// where the noise hides the objective's fall, less must be left than is allowed. NaN is refused.
func (s Trial) Accepted() bool {
	return s.Rise <= armijoShare*s.Slope+s.Noise && (s.Rise < -s.Noise || s.Left < s.Allowed)
}
