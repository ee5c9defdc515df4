using Kosto.Sandbox.Metering;
using Kosto.Sandbox.Modules;

namespace Kosto.Sandbox.Suspension.Analysis;

/// <summary>
/// Follows the types of a function's operands as a validator does, to find its blocks and its safe points.
/// </summary>
internal sealed class FunctionAnalysis
{
    private readonly ModuleTypes _types;
    private readonly List<Block> _open = [];
    private readonly Func<int, bool> _canSuspend;
    private Operand? _top;
    private int _index;

    /// <param name="types">The module.</param>
    /// <param name="function">One of its functions.</param>
    /// <param name="code">That function as <see cref="LoopShaper"/> left it.</param>
    /// <param name="checksOnEntry">Whether the function's entry is a safe point.</param>
    /// <param name="canSuspend">Whether a function may be suspended while it is called.</param>
    public FunctionAnalysis(
        ModuleTypes types, FunctionBody function, List<Instruction> code, bool checksOnEntry,
        Func<int, bool> canSuspend)
    {
        _types = types;
        _canSuspend = canSuspend;
        Function = function;
        Code = code;
        Locals = types.LocalsOf(function);
        References.UnionWith(Locals.Where(local => local.IsReference));
        BlockAt = new Block?[code.Count];
        IsDead = new bool[code.Count];
        Body = new Block(Op.Block, -1, null, new Signature([], types.OfFunction(function.Index).Results), null);
        _open.Add(Body);
        if (checksOnEntry)
        {
            SafePoints.Add(new SafePoint(SafePointKind.Entry, function.Start, -1, Body, null));
        }

        for (; _index < code.Count; _index++)
        {
            Follow(code[_index]);
        }
    }

    public FunctionBody Function { get; }

    public List<Instruction> Code { get; }

    public List<WasmType> Locals { get; }

    public Block Body { get; }

    /// <summary>In the order of their offsets.</summary>
    public List<SafePoint> SafePoints { get; } = [];

    /// <summary>The block that an instruction opens, divides or closes.</summary>
    public Block?[] BlockAt { get; }

    /// <summary>The instructions between one that never falls through and the end of its arm.</summary>
    public bool[] IsDead { get; }

    /// <summary>The type of every reference that a local or an operand holds.</summary>
    public HashSet<WasmType> References { get; } = [];

    private void Follow(Instruction instruction)
    {
        switch (instruction.Op)
        {
            case Op.Block or Op.Loop or Op.If or Op.TryTable:
                Open(instruction);
                break;
            case Op.Else or Op.End:
                EndArm(instruction.Op);
                break;
            case Op.Unreachable or Op.Br or Op.BrTable or Op.Return or Op.Throw or Op.ThrowRef:
            case var _ when instruction.IsTailCall:
                SkipDeadCode();
                break;
            case Op.BrIf or Op.BrOnNull or Op.BrOnNonNull:
                Branch(instruction);
                break;
            case var _ when instruction.IsCall:
                Call(instruction);
                break;
            case Op.Nop when instruction.IsInserted:
                AddSafePoint(SafePointKind.Loop, Code[_open[^1].Open].Start);
                break;
            case Op.I64Add128 or Op.I64Sub128 or Op.I64MulWideS or Op.I64MulWideU:
                Pop(instruction.Op <= Op.I64Sub128 ? 4 : 2);
                Push([WasmType.I64, WasmType.I64]);
                break;
            default:
                Compute(instruction);
                break;
        }
    }

    private void Compute(Instruction instruction)
    {
        var effect = instruction.Op switch
        {
            Op.LocalGet => new StackEffect(0, Locals[instruction.Operand]),
            Op.LocalTee => new StackEffect(1, Locals[instruction.Operand]),
            Op.GlobalGet => new StackEffect(0, _types.Globals[instruction.Operand].Type),
            Op.TableGet => new StackEffect(1, _types.Tables[instruction.Operand].Type),
            Op.Select => new StackEffect(3, _top?.Below?.Type),
            Op.SelectTyped => new StackEffect(3, _types.TypeAt(AfterNumber(instruction.Start + 1))),
            Op.RefNull => new StackEffect(0, _types.NullAt(instruction.Start + 1)),
            Op.RefFunc => new StackEffect(0, new WasmType(TypeKind.Reference, _types.Functions[instruction.Operand])),
            Op.RefAsNonNull => new StackEffect(1, _top?.Type.NeverNull),
            var op => StackEffect.Of(op),
        };
        Pop(effect.Pops);
        if (effect.Result is { } result)
        {
            Push([result]);
        }

        if (instruction.IsPricedBySize && instruction.Op is not (Op.MemoryGrow or Op.TableGrow))
        {
            AddSafePoint(SafePointKind.Bulk, instruction.Start);
        }
    }

    private void Open(Instruction instruction)
    {
        var type = _types.OfBlock(instruction);
        Pop(type.Parameters.Length + (instruction.Op == Op.If ? 1 : 0));
        var block = new Block(instruction.Op, _index, _open[^1], type, _top);
        _open.Add(block);
        BlockAt[_index] = block;
        Push(type.Parameters);
    }

    private void EndArm(Op op)
    {
        var block = _open[^1];
        BlockAt[_index] = block;
        _top = block.Floor;
        if (op == Op.Else)
        {
            block.Else = _index;
            Push(block.Type.Parameters);
            return;
        }

        block.End = _index;
        block.Parent?.HoldsSafePoint |= block.HoldsSafePoint;
        _open.RemoveAt(_open.Count - 1);
        Push(block.Type.Results);
    }

    /// <summary>What a branch that is not taken leaves behind has the label's types, which may be wider.</summary>
    private void Branch(Instruction branch)
    {
        var tested = _top?.Type ?? default;
        var carried = _open[^(branch.Operand + 1)].LabelTypes.AsSpan();
        var kept = branch.Op == Op.BrOnNonNull ? carried[..^1] : carried;
        Pop(kept.Length + 1);
        Push(kept);
        Push(branch.Op == Op.BrOnNull ? [tested.NeverNull] : []);
    }

    private void Call(Instruction call)
    {
        var type = _types.OfCall(call);
        Pop(type.Parameters.Length + (call.IsDirectCall ? 0 : 1));
        var isSafePoint = !call.IsDirectCall || _canSuspend(call.Operand);
        var point = isSafePoint ? AddSafePoint(SafePointKind.Call, call.Start) : null;
        Push(type.Results);
        point?.OperandsAfter = _top;
    }

    private SafePoint AddSafePoint(SafePointKind kind, int offset)
    {
        _open[^1].HoldsSafePoint = true;
        SafePoints.Add(new SafePoint(kind, offset, _index, _open[^1], _top));
        return SafePoints[^1];
    }

    private void SkipDeadCode()
    {
        for (var depth = 0; depth > 0 || Code[_index + 1].Op is not (Op.Else or Op.End); depth += Code[_index].Nesting)
        {
            _index++;
            IsDead[_index] = true;
        }
    }

    private int AfterNumber(int offset)
    {
        var reader = new WasmReader(_types.Layout.Binary, offset);
        reader.Number();
        return reader.Position;
    }

    private void Pop(int count)
    {
        for (; count > 0; count--)
        {
            _top = _top?.Below;
        }
    }

    private void Push(ReadOnlySpan<WasmType> types)
    {
        foreach (var type in types)
        {
            _top = new Operand(type, _top);
            if (type.IsReference)
            {
                References.Add(type);
            }
        }
    }
}
