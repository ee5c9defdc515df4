using Kosto.Sandbox.Modules;

namespace Kosto.Sandbox.Suspension.Analysis;

internal enum SafePointKind
{
    /// <summary>The entry of a function that is not shallow.</summary>
    Entry,

    /// <summary>The head of a loop.</summary>
    Loop,

    /// <summary>Just after an instruction that fills or copies a range.</summary>
    Bulk,

    /// <summary>A call whose callee has been suspended.</summary>
    Call,
}

/// <summary>A place where a frame can be saved, and later go on.</summary>
/// <param name="kind">What happens there.</param>
/// <param name="offset">Its name in a checkpoint: the offset of the guest's instruction, or of its function.</param>
/// <param name="index">Its instruction among those of the shaped function, or -1 at the entry.</param>
/// <param name="inside">The innermost block around it.</param>
/// <param name="operands">The operands that wait there. A call's arguments and results are not among them.</param>
internal sealed class SafePoint(SafePointKind kind, int offset, int index, Block inside, Operand? operands)
{
    public SafePointKind Kind => kind;

    public int Offset => offset;

    public int Index => index;

    public Block Inside => inside;

    public Operand? Operands { get; } = operands;

    /// <summary>The operands with a call's results on top of them.</summary>
    public Operand? OperandsAfter { get; set; } = operands;

    /// <summary>The locals that may be read again before they are set. <see cref="Liveness"/> finds them.</summary>
    public int[] LiveLocals { get; set; } = [];
}

/// <summary>The top of an operand stack, which shares what is below it with the stacks that it grew from.</summary>
internal sealed class Operand(WasmType type, Operand? below)
{
    public WasmType Type => type;

    public Operand? Below { get; } = below;

    public int Height { get; } = HeightOf(below) + 1;

    public static int HeightOf(Operand? top) => top?.Height ?? 0;

    /// <summary>The operands from the top down to just above <paramref name="floor"/>.</summary>
    public static IEnumerable<Operand> Above(Operand? floor, Operand? top)
    {
        for (; top is not null && top.Height > HeightOf(floor); top = top.Below)
        {
            yield return top;
        }
    }

    public static Operand? Push(Operand? top, IEnumerable<WasmType> types) =>
        types.Aggregate(top, (below, type) => new Operand(type, below));
}

/// <summary>A <c>block</c>, <c>loop</c>, <c>if</c> or <c>try_table</c>, or the body of the function.</summary>
/// <param name="op">Which of them it is.</param>
/// <param name="open">The index of its first instruction, or -1 for the body.</param>
/// <param name="parent">The block around it.</param>
/// <param name="type">What it takes and gives.</param>
/// <param name="floor">The operands below it, which its instructions cannot reach.</param>
internal sealed class Block(Op op, int open, Block? parent, Signature type, Operand? floor)
{
    public Op Op => op;

    public int Open => open;

    public Block? Parent => parent;

    public Signature Type => type;

    public Operand? Floor => floor;

    public int? Else { get; set; }

    public int End { get; set; }

    public bool HoldsSafePoint { get; set; }

    /// <summary>What a branch to it carries.</summary>
    public WasmType[] LabelTypes => op == Op.Loop ? type.Parameters : type.Results;

    /// <summary>The stack as each of its arms begins.</summary>
    public Operand? WithParameters => Operand.Push(floor, type.Parameters);

    /// <summary>The stack just before its first instruction.</summary>
    public Operand? Before => op == Op.If ? new Operand(WasmType.I32, WithParameters) : WithParameters;

    public Operand? After => Operand.Push(floor, type.Results);
}
