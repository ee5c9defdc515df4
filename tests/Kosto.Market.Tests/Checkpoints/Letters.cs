using Kosto.Market.Tests.Support;

namespace Kosto.Market.Tests.Checkpoints;

/// <summary>A program that prints a letter after each stretch of work. Each letter depends on all the work before it.</summary>
internal static class Letters
{
    public static string Text(int letters, int turns) => $$"""
        (module
          (import "wasi_snapshot_preview1" "fd_write" (func $write (param i32 i32 i32 i32) (result i32)))
          (memory (export "memory") 2)
          (func (export "_start") (local $printed i32) (local $turn i32) (local $state i64)
            (loop $letter
              (local.set $turn (i32.const 0))
              (loop $work
                (local.set $state (i64.add (i64.mul (local.get $state) (i64.const 6364136223846793005)) (i64.const 1)))
                (br_if $work (i32.lt_u (local.tee $turn (i32.add (local.get $turn) (i32.const 1))) (i32.const {{turns}}))))
              (i32.store8 (i32.const 100) (i32.add (i32.const 97) (i32.wrap_i64 (i64.shr_u (local.get $state) (i64.const 60)))))
              (i32.store (i32.const 0) (i32.const 100))
              (i32.store (i32.const 4) (i32.const 1))
              (drop (call $write (i32.const 1) (i32.const 0) (i32.const 1) (i32.const 8)))
              (br_if $letter (i32.lt_u (local.tee $printed (i32.add (local.get $printed) (i32.const 1))) (i32.const {{letters}}))))))
        """;

    /// <summary>Each letter takes 13 units a turn.</summary>
    public static JobRequest Request(int letters, int turns) => new(Programs.Wat(Text(letters, turns)));

    public static string Expected(int letters, int turns)
    {
        // One turn is an affine map, so a stretch of them is found by squaring.
        ulong factor = 1, offset = 0, stepFactor = 6364136223846793005, stepOffset = 1;
        for (var left = turns; left > 0; left >>= 1)
        {
            if ((left & 1) == 1)
            {
                (factor, offset) = (factor * stepFactor, (offset * stepFactor) + stepOffset);
            }

            (stepFactor, stepOffset) = (stepFactor * stepFactor, (stepOffset * stepFactor) + stepOffset);
        }

        ulong state = 0;
        return string.Concat(Enumerable.Range(0, letters).Select(_ => (char)('a' + ((state = (state * factor) + offset) >> 60))));
    }
}
