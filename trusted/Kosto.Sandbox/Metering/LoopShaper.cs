using Kosto.Sandbox.Modules;

namespace Kosto.Sandbox.Metering;

/// <summary>
/// Puts a checkpoint, where the guest looks for a stop, on every cycle of every loop. A small innermost loop is
/// unrolled first, so that one checkpoint and one update serve several turns. Each copy keeps its own exits and prices,
/// so the count is unchanged.
/// </summary>
internal static class LoopShaper
{
    private const int MaxCopies = 4;
    private const int MaxUnrolledInstructions = 400;

    /// <summary>Bounds what unrolling can add to one function's size and time to compile.</summary>
    public const int MaxAddedInstructions = 10_000;

    public static Instruction Checkpoint { get; } = Instruction.Inserted(Op.Nop);

    public static List<Instruction> Shape(List<Instruction> code)
    {
        var shaped = new List<Instruction>(code.Count + 16);
        for (var index = 0; index < code.Count; index++)
        {
            if (code[index].Op != Op.Loop)
            {
                shaped.Add(code[index]);
            }
            else if (shaped.Count - index < MaxAddedInstructions && EndOfSmallLoop(code, index) is { } end)
            {
                Unroll(code[index], code[(index + 1)..end], shaped);
                index = end;
            }
            else
            {
                shaped.AddRange(code[index], Checkpoint);
            }
        }

        return shaped;
    }

    /// <summary>
    /// The index of the loop's <c>end</c>, if it carries no values, calls nothing and has no labels but those of
    /// <c>br</c> and <c>br_if</c>.
    /// </summary>
    private static int? EndOfSmallLoop(List<Instruction> code, int loop)
    {
        if (code[loop].Operand != Instruction.NoValues)
        {
            return null;
        }

        for (var (index, depth) = (loop + 1, 0); index - loop <= MaxUnrolledInstructions / 2; index++)
        {
            var instruction = code[index];
            if (instruction.IsCall || instruction.IsPricedBySize
                || instruction.Op is Op.Loop or Op.BrTable or Op.TryTable or Op.BrOnNull or Op.BrOnNonNull)
            {
                break;
            }

            if ((depth += instruction.Nesting) < 0)
            {
                return index;
            }
        }

        return null;
    }

    /// <summary>
    /// Writes <c>block $exit (loop (block $next BODY (br $exit)) ... CHECKPOINT BODY)</c>. A jump to the head of the
    /// loop becomes one to the next copy, and only the last copy jumps back, so every cycle passes the checkpoint.
    /// </summary>
    private static void Unroll(Instruction loop, List<Instruction> body, List<Instruction> shaped)
    {
        const int ExitDepth = 2;
        shaped.Add(Instruction.Inserted(Op.Block, Instruction.NoValues));

        // The new loop has no bytes of its own, and keeps the offset by which a saved frame names it.
        shaped.Add(loop with { End = loop.Start });
        for (var copies = Math.Min(MaxCopies, MaxUnrolledInstructions / (body.Count + 1)); copies > 1; copies--)
        {
            shaped.Add(Instruction.Inserted(Op.Block, Instruction.NoValues));
            Copy(body, shaped, addedLabels: 2);
            if (shaped[^1] is { Op: Op.BrIf, Operand: 0 } again)
            {
                // The same choice turned around, which the compiler lays out so that the next copy is reached without a
                // jump.
                shaped[^1] = Instruction.Inserted(Op.I32Eqz);
                shaped.Add(again with { Operand = ExitDepth });
            }
            else
            {
                shaped.Add(Instruction.Inserted(Op.Br, ExitDepth));
            }

            shaped.Add(Instruction.Inserted(Op.End));
        }

        shaped.Add(Checkpoint);
        Copy(body, shaped, addedLabels: 1);
        shaped.AddRange(Instruction.Inserted(Op.End), Instruction.Inserted(Op.End));
    }

    private static void Copy(List<Instruction> body, List<Instruction> shaped, int addedLabels)
    {
        var depth = 0;
        foreach (var instruction in body)
        {
            var leavesLoop = instruction.Op is Op.Br or Op.BrIf && instruction.Operand > depth;
            shaped.Add(leavesLoop ? instruction with { Operand = instruction.Operand + addedLabels } : instruction);
            depth += instruction.Nesting;
        }
    }
}
