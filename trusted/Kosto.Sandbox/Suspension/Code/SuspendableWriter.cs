using Kosto.Sandbox.Metering;
using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Suspension.Analysis;

namespace Kosto.Sandbox.Suspension.Code;

/// <summary>
/// Copies one function with the meter in it, and with a way out at each safe point: the frame is saved, and the
/// function returns to a caller that does the same. It has no way back in. A <see cref="CloneWriter"/> adds that.
/// </summary>
internal class SuspendableWriter
{
    private readonly Dictionary<int, SafePoint> _safePointAt;
    private readonly List<int> _rareBranches = [];
    private readonly List<(int Offset, int Index)> _origins = [];

    /// <summary>For each of the guest's open blocks, the <see cref="Height"/> just inside its label.</summary>
    private readonly List<int> _labels = [0];

    public SuspendableWriter(ModuleBuilder module, FunctionRewriter metered, FunctionAnalysis function)
    {
        Module = module;
        Metered = metered;
        Function = function;
        Values = new ValueCode(module);
        Meter = new MeterCode(Output, module.Plan.Layout.Memories.Count, function.Function);
        Frame = new FrameCode(Output, Values, Meter, function);
        _safePointAt = function.SafePoints.ToDictionary(point => point.Index);
    }

    /// <summary>Whether to note where each instruction goes, which only explaining a trap needs.</summary>
    public bool NotesOrigins { get; init; }

    protected ModuleBuilder Module { get; }

    protected FunctionRewriter Metered { get; }

    protected FunctionAnalysis Function { get; }

    protected WasmWriter Output { get; } = new();

    protected ValueCode Values { get; }

    protected FrameCode Frame { get; }

    protected MeterCode Meter { get; }

    /// <summary>How many blocks are open in the output.</summary>
    protected int Height { get; private set; }

    private byte[] Binary => Module.Plan.Layout.Binary;

    public virtual WrittenFunction Write()
    {
        if (_safePointAt.TryGetValue(-1, out var entry))
        {
            Meter.TestDepthAndStop();
            OpenRareBranch();
            Meter.CheckDepth();
            SuspendAtLimit(entry);
            Close();
        }

        WriteRange(0, Function.Code.Count);
        PrepareForClones();
        return Finish(Function.Function.Type.Parameters.Length);
    }

    protected WrittenFunction Finish(int parameters)
    {
        var declarations = Frame.Declarations(parameters);
        var shift = declarations.Length;
        return new WrittenFunction(
            declarations.Bytes(Output.Written).Written.ToArray(),
            _rareBranches.ConvertAll(offset => offset + shift),
            _origins.ConvertAll(origin => (origin.Offset + shift, origin.Index)));
    }

    protected void WriteRange(int start, int end)
    {
        for (var index = start; index < end; index++)
        {
            if (!Function.IsDead[index])
            {
                Meter.Add(Metered.UpdatesBefore[index]);
                NoteOrigin(index);
                Write(index);
            }
        }
    }

    protected void NoteOrigin(int index)
    {
        if (NotesOrigins)
        {
            _origins.Add((Output.Length, index));
        }
    }

    protected void Open(Op block, Signature type)
    {
        Module.Open(Output, block, type);
        Height++;
    }

    protected void OpenRareBranch()
    {
        _rareBranches.Add(Output.Length);
        Open(Op.If, Signature.Empty);
    }

    protected void Close()
    {
        Output.Emit(Op.End);
        Height--;
    }

    /// <summary>Makes the innermost block of the output the target of the guest's innermost label.</summary>
    protected void PushLabel() => _labels.Add(Height);

    protected void PopLabel() => _labels.RemoveAt(_labels.Count - 1);

    /// <summary>
    /// Whether a clone can go on from just before a block, or just after a safe point, at this index.
    /// </summary>
    protected virtual bool IsLanding(int index) => false;

    /// <summary>Called at a landing, where all operands are set aside.</summary>
    protected virtual void Land(int index)
    {
    }

    /// <summary>Called before a block's first instruction, with only its own operands on the stack.</summary>
    protected virtual void BeforeBlock(Block block)
    {
    }

    /// <summary>Called after the instruction at this index has begun a block or its <c>else</c>.</summary>
    protected virtual void BeginArm(Block block, int index)
    {
    }

    protected virtual void WriteReference(int function) => Output.Emit(Op.RefFunc, function);

    /// <summary>The bytes that stand for <c>memory.init</c> or <c>table.init</c>.</summary>
    protected virtual ReadOnlySpan<byte> Initialization(Instruction instruction)
    {
        InitializerFor(instruction);
        return Binary.AsSpan(instruction.Start..instruction.End);
    }

    /// <summary>A segment belongs to the guest's own instance, so a clone reaches it through this function.</summary>
    protected int InitializerFor(Instruction instruction)
    {
        var bytes = Binary[instruction.Start..instruction.End];
        return Module.Support(
            $"initialize {Convert.ToHexString(bytes)}",
            new Signature([WasmType.I32, WasmType.I32, WasmType.I32], []),
            body => body.Emit(Op.LocalGet, 0).Emit(Op.LocalGet, 1).Emit(Op.LocalGet, 2).Bytes(bytes));
    }

    /// <summary>Has the module define what a clone of this function may import for its references.</summary>
    private void PrepareForClones()
    {
        foreach (var type in Function.References)
        {
            Values.Restore(new WasmWriter(), type);
            Values.Placeholder(new WasmWriter(), type);
        }
    }

    private void Write(int index)
    {
        var instruction = Function.Code[index];
        switch (instruction.Op)
        {
            case Op.Else or Op.End when Function.BlockAt[index] is { } block:
                EndArm(block, index);
                break;
            case var _ when Function.BlockAt[index] is { } block:
                OpenBlock(block);
                break;
            case Op.Br or Op.BrIf:
                Metered.Write(Output, Meter, index, instruction with { Operand = DepthOf(instruction.Operand) });
                break;
            case Op.BrOnNull or Op.BrOnNonNull:
                Output.Emit(instruction.Op, DepthOf(instruction.Operand));
                break;
            case Op.BrTable:
                var labels = instruction.Labels(Binary);
                Output.Emit(Op.BrTable, labels.Count - 1);
                labels.ForEach(label => Output.Unsigned(DepthOf(label)));
                break;
            case Op.Unreachable when index > 0 && _safePointAt.ContainsKey(index - 1):
                // A bare one would be folded into the safe point's test, and blamed on the instruction before it.
                Meter.Unreachable();
                break;
            case Op.LocalGet or Op.LocalTee:
                ValueCode.Narrow(
                    Output.Emit(instruction.Op, instruction.Operand), Function.Locals[instruction.Operand]);
                break;
            case Op.RefFunc:
                WriteReference(instruction.Operand);
                break;
            case Op.DataDrop or Op.ElemDrop:
                new InstanceCode(Module).Drop(Output, instruction.Op, instruction.Operand);
                break;
            case var _ when instruction.IsCall:
                WriteCall(index);
                break;
            case var _ when (instruction.IsPricedBySize || instruction.IsInserted)
                && _safePointAt.TryGetValue(index, out var point):
                WriteCheck(point);
                break;
            default:
                Metered.Write(Output, Meter, index, instruction);
                break;
        }
    }

    private int DepthOf(int label) => Height - _labels[^(label + 1)];

    /// <summary>A safe point inside a block cannot reach the operands below it, so they wait in locals.</summary>
    private static bool HidesOperands(Block block) =>
        block.HoldsSafePoint && Operand.HeightOf(block.Floor) > Operand.HeightOf(block.Parent?.Floor);

    private void OpenBlock(Block block)
    {
        if (HidesOperands(block) || IsLanding(block.Open))
        {
            Frame.SetAside(block.Parent?.Floor, block.Before);
            Land(block.Open);
            Frame.PutBack(block.Floor, block.Before);
        }

        BeforeBlock(block);
        Open(block.Op, block.Type);
        if (block.Op == Op.TryTable)
        {
            WriteHandlers(Function.Code[block.Open]);
        }

        PushLabel();
        BeginArm(block, block.Open);
    }

    private void WriteHandlers(Instruction tryTable)
    {
        var reader = new WasmReader(Binary, tryTable.Start + 1);
        _ = tryTable.Operand >= 0 ? reader.Number() : reader.ValueType();
        var count = reader.Index();
        Output.Unsigned(count);
        for (; count > 0; count--)
        {
            // Handlers 0 and 1 name a tag. Labels are counted from outside the try_table, which is open already.
            var kind = reader.Byte();
            Output.Byte(kind);
            if (kind < 2)
            {
                Output.Unsigned(reader.Index());
            }

            Output.Unsigned(DepthOf(reader.Index()) - 1);
        }
    }

    private void EndArm(Block block, int index)
    {
        Metered.Write(Output, Meter, index, Function.Code[index]);
        if (index == block.Else)
        {
            BeginArm(block, index);
            return;
        }

        Height--;
        PopLabel();
        AfterBlock(block);
        if (HidesOperands(block))
        {
            Frame.SetAside(block.Floor, block.After);
            Frame.PutBack(block.Parent?.Floor, block.After);
        }
    }

    /// <summary>Called after a block's <c>end</c>, with only its results on the stack.</summary>
    protected virtual void AfterBlock(Block block)
    {
    }

    private void WriteCall(int index)
    {
        var call = Function.Code[index];
        Metered.PassDepth(Meter, call);
        if (call.IsDirectCall)
        {
            Module.Call(Output, call.Op, call.Operand);
        }
        else
        {
            Output.Bytes(Binary.AsSpan(call.Start..call.End));
        }

        if (_safePointAt.TryGetValue(index, out var point))
        {
            WithOperandsAside(point, () =>
            {
                Meter.TestUnwinding();
                OpenRareBranch();
                SaveAndReturn(point);
                Close();
            });
        }
    }

    private void WriteCheck(SafePoint point)
    {
        var instruction = Function.Code[point.Index];
        if (point.Kind == SafePointKind.Bulk)
        {
            var namesSegment = instruction.Op is Op.MemoryInit or Op.TableInit;
            var bytes = namesSegment ? Initialization(instruction) : Binary.AsSpan(instruction.Start..instruction.End);
            Meter.Bulk(bytes, ofBytes: instruction.AccessesMemory);
        }

        WithOperandsAside(point, () =>
        {
            Meter.TestStop();
            OpenRareBranch();
            SuspendAtLimit(point);
            Close();
        });
    }

    private void WithOperandsAside(SafePoint point, Action writeTest)
    {
        var floor = point.Inside.Floor;
        if (Operand.HeightOf(point.Operands) == Operand.HeightOf(floor) && !IsLanding(point.Index))
        {
            writeTest();
            return;
        }

        Frame.SetAside(floor, point.OperandsAfter);
        Land(point.Index);
        writeTest();
        Frame.PutBack(floor, point.OperandsAfter);
    }

    /// <summary>
    /// The host sets the stop word a while before the limit, and from then on each check compares the count itself.
    /// </summary>
    private void SuspendAtLimit(SafePoint point)
    {
        var pendingUnits = point.Kind == SafePointKind.Entry ? 0 : Metered.PendingAfter[point.Index];
        Meter.TestLimit(pendingUnits);
        OpenRareBranch();
        Meter.Add(pendingUnits);
        Meter.StartUnwinding();
        SaveAndReturn(point);
        Close();
    }

    private void SaveAndReturn(SafePoint point)
    {
        Frame.Save(point);
        Array.ForEach(Function.Body.Type.Results, type => Values.Placeholder(Output, type));
        Output.Emit(Op.Br, Height);
    }
}
