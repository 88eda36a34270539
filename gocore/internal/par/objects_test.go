package par

import (
	"context"
	"testing"
)

func TestObjectsAreZeroAndLiveUntilReleased(t *testing.T) {
	type box struct{ items []int }
	for range 3 { // later jobs find the objects of the first
		err := Run(context.Background(), func(team *Team) error {
			fresh := func() *box {
				b := New[box](team)
				if b.items != nil {
					t.Error("an object holds what an earlier one did")
				}
				b.items = []int{1}
				return b
			}
			outer := fresh()
			team.For(3, 1, func(team *Team, _ int) {
				team.Raw(2 * blockFloats)
				if fresh() == outer || *New[int](team) != 0 {
					t.Error("a live object was handed out again")
				}
			})
			if len(outer.items) != 1 {
				t.Error("a live object was cleared")
			}
			return nil
		})
		if err != nil {
			t.Fatal(err)
		}
	}
}
