using Kosto.Sandbox.Modules;

namespace Kosto.Sandbox.Suspension.Analysis;

/// <summary>
/// What an instruction does to the operand stack, for those whose opcode alone says so (core specification, "Index of
/// Instructions").
/// </summary>
/// <param name="Pops">How many operands it takes.</param>
/// <param name="Result">The type of what it gives, if anything.</param>
internal readonly record struct StackEffect(int Pops, WasmType? Result = null)
{
    private const int VectorPrefix = 0xFD;
    private const int AtomicPrefix = 0xFE;

    public static StackEffect Of(Op op) => ((int)op >> 16) switch
    {
        VectorPrefix => OfVector((int)op & 0xFFFF),
        AtomicPrefix => OfAtomic((int)op & 0xFFFF),
        _ => OfScalar((int)op),
    };

    private static StackEffect OfScalar(int op) => op switch
    {
        0x01 or 0xFC_0009 or 0xFC_000D => new(0), // nop, data.drop, elem.drop
        0x1A or 0x21 or 0x24 => new(1), // drop, local.set, global.set
        0x26 or (>= 0x36 and <= 0x3E) => new(2), // table.set, stores
        0xFC_0008 or (>= 0xFC_000A and <= 0xFC_000C) or 0xFC_000E or 0xFC_0011 => new(3), // init, copy, fill

        // Sizes and constants.
        0x3F or 0x41 or 0xFC_0010 => new(0, WasmType.I32),
        0x42 => new(0, WasmType.I64),
        0x43 => new(0, WasmType.F32),
        0x44 => new(0, WasmType.F64),

        // Loads, memory.grow, tests, unary operators and conversions.
        0x28 or (>= 0x2C and <= 0x2F) or 0x40 or 0x45 or 0x50 or (>= 0x67 and <= 0x69) or (>= 0xA7 and <= 0xAB)
            or 0xBC or 0xC0 or 0xC1 or 0xD1 or (>= 0xFC_0000 and <= 0xFC_0003) => new(1, WasmType.I32),
        0x29 or (>= 0x30 and <= 0x35) or (>= 0x79 and <= 0x7B) or (>= 0xAC and <= 0xB1) or 0xBD
            or (>= 0xC2 and <= 0xC4) or (>= 0xFC_0004 and <= 0xFC_0007) => new(1, WasmType.I64),
        0x2A or (>= 0x8B and <= 0x91) or (>= 0xB2 and <= 0xB6) or 0xBE => new(1, WasmType.F32),
        0x2B or (>= 0x99 and <= 0x9F) or (>= 0xB7 and <= 0xBB) or 0xBF => new(1, WasmType.F64),

        // Comparisons, binary operators and table.grow.
        (>= 0x46 and <= 0x78) or 0xFC_000F => new(2, WasmType.I32),
        >= 0x7C and <= 0x8A => new(2, WasmType.I64),
        >= 0x92 and <= 0x98 => new(2, WasmType.F32),
        >= 0xA0 and <= 0xA6 => new(2, WasmType.F64),
        _ => throw new ArgumentOutOfRangeException(nameof(op), op, "The instruction's effect needs its context."),
    };

    private static StackEffect OfVector(int op) => op switch
    {
        11 or (>= 88 and <= 91) => new(2), // stores
        12 => new(0, WasmType.V128),

        // Lanes, tests and bit masks.
        21 or 22 or 24 or 25 or 27 or 83 or 99 or 100 or 131 or 132 or 163 or 164 or 195 or 196 => new(1, WasmType.I32),
        29 => new(1, WasmType.I64),
        31 => new(1, WasmType.F32),
        33 => new(1, WasmType.F64),

        // Selections, and products with a sum.
        82 or (>= 261 and <= 268) or 275 => new(3, WasmType.V128),

        // Loads, splats, unary operators and conversions.
        <= 10 or (>= 15 and <= 20) or 77 or (>= 92 and <= 98) or (>= 103 and <= 106) or 116 or 117 or 122
            or (>= 124 and <= 129) or (>= 135 and <= 138) or 148 or 160 or 161 or (>= 167 and <= 170) or 192 or 193
            or (>= 199 and <= 202) or 224 or 225 or 227 or 236 or 237 or 239 or (>= 248 and <= 255)
            or (>= 257 and <= 260) => new(1, WasmType.V128),
        _ => new(2, WasmType.V128),
    };

    private static StackEffect OfAtomic(int op)
    {
        // From the loads on, each operation comes in the same seven widths.
        var type = (op - 0x10) % 7 is 0 or 2 or 3 ? WasmType.I32 : WasmType.I64;
        return op switch
        {
            0 => new(2, WasmType.I32), // notify
            1 or 2 => new(3, WasmType.I32), // wait
            3 => new(0), // fence
            <= 0x16 => new(1, type), // loads
            <= 0x1D => new(2), // stores
            <= 0x47 => new(2, type), // read, modify and write
            _ => new(3, type), // compare and exchange
        };
    }
}
