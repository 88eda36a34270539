package linalg

// Block is a run of entries to which an isotonic regression gives one level.
type Block struct {
	Size           int
	Target, Weight float64 // sums over the run
	Level          float64
}

// Pool takes an isotonic regression one entry further. It appends the entry to blocks whose levels
// fall, and pools adjacent violators of that order. level solves the problem of one block by itself.
func Pool(blocks []Block, target, weight float64, level func(Block) float64) []Block {
	b := Block{Size: 1, Target: target, Weight: weight}
	b.Level = level(b)
	for last := len(blocks) - 1; last >= 0 && blocks[last].Level < b.Level; last-- {
		a := blocks[last]
		b = Block{Size: a.Size + b.Size, Target: a.Target + b.Target, Weight: a.Weight + b.Weight}
		b.Level = level(b)
		blocks = blocks[:last]
	}
	return append(blocks, b)
}
