package par

import (
	"context"
	"testing"
)

func TestALargeBlockServesAnyDepthOfTheStack(t *testing.T) {
	err := Run(context.Background(), func(team *Team) error {
		team.arena = new(arena)
		kept, mark := team.Floats(blockFloats), team.Mark()
		team.Raw(blockFloats)
		deep := team.Raw(4 * blockFloats)
		team.Release(mark)
		shallow := team.Raw(4 * blockFloats)
		if &shallow[0] != &deep[0] {
			t.Error("a second large block was made")
		}
		shallow[0], team.Raw(blockFloats)[0] = 1, 2
		if kept[0] != 0 || shallow[0] != 1 {
			t.Error("blocks in use overlap")
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}
