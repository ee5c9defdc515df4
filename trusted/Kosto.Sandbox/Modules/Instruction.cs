namespace Kosto.Sandbox.Modules;

/// <summary>One decoded instruction.</summary>
/// <param name="Op">Its opcode.</param>
/// <param name="Start">The offset of its first byte in the module.</param>
/// <param name="End">The offset after its last byte.</param>
/// <param name="Operand">
/// Its first index or constant. For a block, its type's index, or <see cref="NoValues"/> or <see cref="OneResult"/>.
/// </param>
internal readonly record struct Instruction(Op Op, int Start, int End, int Operand)
{
    public const int NoValues = -1;
    public const int OneResult = -2;
    public const byte EmptyBlockType = 0x40;

    /// <summary>Whether the meter made it up. It then has no bytes in the module, and no price.</summary>
    public bool IsInserted => Start == End;

    /// <summary>How it changes the depth of blocks.</summary>
    public int Nesting => Op is Op.Block or Op.Loop or Op.If or Op.TryTable ? 1 : Op == Op.End ? -1 : 0;

    public bool IsPricedBySize =>
        Op is Op.MemoryGrow or Op.MemoryFill or Op.MemoryCopy or Op.MemoryInit or Op.TableGrow or Op.TableFill or Op.TableCopy or Op.TableInit;

    public bool IsTailCall => Op is Op.ReturnCall or Op.ReturnCallIndirect or Op.ReturnCallRef;

    public bool IsCall => Op is >= Op.Call and <= Op.ReturnCallRef;

    public bool IsDirectCall => Op is Op.Call or Op.ReturnCall;

    public bool IsAtomic => Op is >= Op.AtomicNotify and <= Op.I64AtomicCompareExchange32U;

    public bool AccessesMemory =>
        Op is (>= Op.I32Load and <= Op.I64Store32) or (>= Op.V128Load and <= Op.V128Store) or (>= Op.V128Load8Lane and <= Op.V128Load64Zero)
            or Op.MemoryInit or Op.MemoryCopy or Op.MemoryFill
        || (IsAtomic && Op != Op.AtomicFence);

    public static Instruction Inserted(Op op, int operand = 0) => new(op, 0, 0, operand);

    /// <summary>
    /// Decodes the next instruction. An unknown one is refused, since the meter could not tell where it ends or leads.
    /// </summary>
    public static Instruction Read(ref WasmReader reader)
    {
        var start = reader.Position;
        var op = (Op)reader.Byte();
        if (op is Op.MiscPrefix or Op.VectorPrefix or Op.AtomicPrefix)
        {
            op = (Op)(((int)op << 16) | reader.Index());
        }

        var operand = ReadImmediates(op, ref reader);
        return new Instruction(op, start, reader.Position, operand);
    }

    /// <summary>
    /// The labels of a <c>br_table</c>, or of a <c>try_table</c>'s handlers, as depths outside the instruction.
    /// </summary>
    public List<int> Labels(byte[] module)
    {
        var labels = new List<int>();
        var reader = new WasmReader(module, Start + 1);
        ReadLabels(Op, ref reader, labels);
        return labels;
    }

    private static int ReadImmediates(Op op, ref WasmReader reader)
    {
        var operand = 0;
        switch (op)
        {
            case (>= Op.LocalGet and <= Op.TableSet) or (>= Op.MemorySize and <= Op.I64Const):
            case Op.Br or Op.BrIf or Op.BrOnNull or Op.BrOnNonNull or Op.Throw or Op.RefNull or Op.RefFunc:
            case Op.Call or Op.ReturnCall or Op.CallRef or Op.ReturnCallRef:
            case Op.DataDrop or Op.MemoryFill or Op.ElemDrop or Op.TableGrow or Op.TableSize or Op.TableFill:
                return (int)reader.Number();
            case Op.CallIndirect or Op.ReturnCallIndirect or Op.MemoryInit or Op.MemoryCopy or Op.TableInit or Op.TableCopy:
                operand = reader.Index();
                reader.Number();
                break;
            case Op.Block or Op.Loop or Op.If:
                return ReadBlockType(ref reader);
            case Op.BrTable or Op.TryTable:
                return ReadLabels(op, ref reader, labels: null);
            case (>= Op.I32Load and <= Op.I64Store32) or (>= Op.V128Load and <= Op.V128Store) or Op.V128Load32Zero or Op.V128Load64Zero:
            case >= Op.AtomicNotify and <= Op.AtomicWait64:
            case >= Op.I32AtomicLoad and <= Op.I64AtomicCompareExchange32U:
                SkipMemoryArgument(ref reader);
                break;
            case >= Op.V128Load8Lane and <= Op.V128Store64Lane:
                SkipMemoryArgument(ref reader);
                reader.Position++;
                break;
            case (>= Op.I8x16ExtractLaneS and <= Op.F64x2ReplaceLane) or Op.AtomicFence:
                reader.Position++;
                break;
            case Op.F32Const or Op.F64Const or Op.V128Const or Op.I8x16Shuffle:
                reader.Position += op switch { Op.F32Const => 4, Op.F64Const => 8, _ => 16 };
                break;
            case Op.SelectTyped:
                reader.Number();
                reader.ValueType();
                break;
            case Op.Unreachable or Op.Nop or Op.Else or Op.ThrowRef or Op.End or Op.Return or Op.Drop or Op.Select or Op.RefIsNull or Op.RefAsNonNull:
            case (>= Op.I32Eqz and <= Op.I64Extend32S) or (>= Op.I32TruncSatF32S and <= Op.I64TruncSatF64U):
            case (>= Op.I64Add128 and <= Op.I64MulWideU) or (> Op.I8x16Shuffle and <= Op.I32x4RelaxedDotAdd):
                break;
            default:
                throw ModuleRefusal.Unsupported($"the instruction 0x{(int)op:x2}");
        }

        return operand;
    }

    private static int ReadBlockType(ref WasmReader reader)
    {
        // A block type is a signed number: one negative byte starts a value type, and anything else is an index.
        if (reader.Peek() is < EmptyBlockType or >= 0x80)
        {
            return reader.Index();
        }

        return reader.ValueType() == EmptyBlockType ? NoValues : OneResult;
    }

    private static int ReadLabels(Op op, ref WasmReader reader, List<int>? labels)
    {
        var blockType = op == Op.TryTable ? ReadBlockType(ref reader) : 0;
        for (var left = reader.Index() + (op == Op.BrTable ? 1 : 0); left > 0; left--)
        {
            // Handlers 0 and 1 (catch and catch_ref) name a tag before their label.
            if (op == Op.TryTable && reader.Byte() < 2)
            {
                reader.Number();
            }

            var label = reader.Index();
            labels?.Add(label);
        }

        return blockType;
    }

    private static void SkipMemoryArgument(ref WasmReader reader)
    {
        // Bit 6 of the alignment announces a memory index.
        if ((reader.Number() & 0x40) != 0)
        {
            reader.Number();
        }

        reader.Number();
    }
}
