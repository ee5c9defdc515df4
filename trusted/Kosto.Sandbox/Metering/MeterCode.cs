using Kosto.Sandbox.Modules;

namespace Kosto.Sandbox.Metering;

/// <summary>
/// Every sequence of instructions that the meter inserts. All but the tests leave the guest's operands as they found
/// them.
/// </summary>
/// <param name="output">The function being written.</param>
/// <param name="memory">The index of the meter's memory.</param>
/// <param name="function">The guest's function. The meter's locals come after its own.</param>
internal sealed class MeterCode(WasmWriter output, int memory, FunctionBody function)
{
    /// <summary>How many i32 locals the meter adds to a function.</summary>
    public const int Locals = 4;

    private const int WordsPerSum = 2;

    /// <summary>
    /// Counts the updates. Each function starts elsewhere, so that small ones do not all use one word.
    /// </summary>
    private int _turn = function.Index;

    private int DepthLocal => function.Locals;

    private int SizeLocal => function.Locals + 1;

    private int ResultLocal => function.Locals + 2;

    private int AllowedLocal => function.Locals + 3;

    public void Add(long units)
    {
        if (units != 0)
        {
            var word = CounterWords.For(_turn++, isNegative: units < 0);
            BeginAdd(word).I64(units);
            EndAdd(word);
        }
    }

    public void CheckStop()
    {
        TestStop();
        TrapIf();
    }

    public void CheckDepthAndStop()
    {
        TestDepthAndStop();
        TrapIf();
    }

    /// <summary>Follows <see cref="TestDepthAndStop"/>, to tell the two apart.</summary>
    public void CheckDepth()
    {
        output.Emit(Op.LocalGet, DepthLocal).I32(CallDepth.Max).Emit(Op.I32GtU);
        TrapIf();
    }

    /// <summary>Like each test, it pushes a condition.</summary>
    public void TestStop() => Load(Op.I32Load, MeterWord.Stop);

    /// <summary>One comparison serves for both the depth and the stop, because a stop has every bit set.</summary>
    public void TestDepthAndStop()
    {
        Load(Op.I32Load, MeterWord.Depth).Emit(Op.LocalTee, DepthLocal);
        Load(Op.I32Load, MeterWord.Stop).Emit(Op.I32Or).I32(CallDepth.Max).Emit(Op.I32GtU);
    }

    /// <summary>
    /// Tests whether the exact count has reached the limit. The sum goes through memory, or the compiler would load
    /// every word at once, and take the registers for that from the code around it.
    /// </summary>
    public void TestLimit(long pendingUnits)
    {
        output.I32(0).I64(pendingUnits);
        foreach (var (index, words) in CounterWords.All.Append(MeterWord.Charged).Chunk(WordsPerSum).Index())
        {
            if (index > 0)
            {
                BeginAdd(MeterWord.Sum);
            }

            Array.ForEach(words, word => Load(Op.I64Load, word).Emit(Op.I64Add));
            Access(Op.I64Store, MeterWord.Sum);
        }

        Load(Op.I64Load, MeterWord.Sum);
        Load(Op.I64Load, MeterWord.Limit).Emit(Op.I64GeS);
    }

    /// <summary>Stores the value on top, below which lies a zero.</summary>
    public void Store(Op store, MeterWord word) => Access(store, word);

    public void TestUnwinding() => Load(Op.I32Load, MeterWord.Unwinding);

    public void StartUnwinding()
    {
        output.I32(0).I32(1);
        Access(Op.I32Store, MeterWord.Unwinding);
    }

    /// <summary>For a frame that is resumed, whose depth has been checked before.</summary>
    public void LoadDepth() => Load(Op.I32Load, MeterWord.Depth).Emit(Op.LocalSet, DepthLocal);

    /// <summary>
    /// Set before each call that needs it, the depth never has to be restored after a return or an exception.
    /// </summary>
    public void PassDepth(int frames)
    {
        output.I32(0).Emit(Op.LocalGet, DepthLocal).I32(frames).Emit(Op.I32Add);
        Access(Op.I32Store, MeterWord.Depth);
    }

    /// <summary>
    /// The compiler folds a bare <c>unreachable</c> into the branch that leads to it. A store keeps the trap at its own
    /// offset.
    /// </summary>
    public void Unreachable()
    {
        output.I32(0).I32(-1);
        Access(Op.I32Store, MeterWord.Depth).Emit(Op.Unreachable);
    }

    /// <summary>
    /// A bulk instruction, charged after it has run: one that is out of bounds traps before it does any work.
    /// A look for a stop must follow it.
    /// </summary>
    public void Bulk(ReadOnlySpan<byte> instruction, bool ofBytes)
    {
        var word = CounterWords.For(_turn++, isNegative: false);
        output.Emit(Op.LocalTee, SizeLocal).Bytes(instruction);
        BeginAdd(word);
        Size().I64(ofBytes ? Tariff.BytesPerUnit : Tariff.TableElement).Emit(ofBytes ? Op.I64DivU : Op.I64Mul);
        EndAdd(word);
    }

    /// <summary>
    /// A growth, held to what the job has left across all its memories or tables, and charged if it succeeds.
    /// Whether it may succeed is decided here, so a failure of the machine is never taken for a refusal.
    /// </summary>
    public void Grow(Instruction grow, Limits declared)
    {
        var (sizeOp, taken, total, price) = grow.Op == Op.MemoryGrow
            ? (Op.MemorySize, MeterWord.PagesTaken, ModuleLayout.MaxPages, Tariff.GrownPage)
            : (Op.TableSize, MeterWord.ElementsTaken, CompileLimits.MaxTableElements, Tariff.TableElement);

        // A growth that is not allowed becomes one by 2^32 - 1, which always fails.
        output.Emit(Op.LocalTee, SizeLocal).I32(-1);
        Load(Op.I64Load, taken);
        Size().Emit(Op.I64Add).I64(total).Emit(Op.I64LeU).Emit(sizeOp, grow.Operand).Emit(Op.I64ExtendI32U);
        Size().Emit(Op.I64Add).I64(declared.Maximum).Emit(Op.I64LeU).Emit(Op.I32And);
        output.Emit(Op.LocalTee, AllowedLocal).Emit(Op.Select);
        output.Emit(grow.Op, grow.Operand).Emit(Op.LocalTee, ResultLocal);

        output.Emit(Op.LocalGet, AllowedLocal).Open(Op.If);
        output.Emit(Op.LocalGet, ResultLocal).I32(-1).Emit(Op.I32Eq).Open(Op.If).I32(0).I64(1);
        Access(Op.I64Store, MeterWord.HostOutOfMemory).Emit(Op.Unreachable).Emit(Op.End);
        BeginAdd(taken);
        Size();
        EndAdd(taken);
        BeginAdd(MeterWord.Counter);
        Size().I64(price).Emit(Op.I64Mul);
        EndAdd(MeterWord.Counter);
        output.Emit(Op.End);
    }

    private WasmWriter Size() => output.Emit(Op.LocalGet, SizeLocal).Emit(Op.I64ExtendI32U);

    private void TrapIf() => output.Open(Op.If).Emit(Op.Unreachable).Emit(Op.End);

    private WasmWriter BeginAdd(MeterWord word)
    {
        output.I32(0);
        return Load(Op.I64Load, word);
    }

    private void EndAdd(MeterWord word)
    {
        output.Emit(Op.I64Add);
        Access(Op.I64Store, word);
    }

    private WasmWriter Load(Op op, MeterWord word)
    {
        output.I32(0);
        return Access(op, word);
    }

    /// <summary>Bit 6 of the alignment announces a memory index.</summary>
    private WasmWriter Access(Op op, MeterWord word) => output.Emit(op).Byte(0x42).Unsigned(memory).Unsigned((int)word);
}
