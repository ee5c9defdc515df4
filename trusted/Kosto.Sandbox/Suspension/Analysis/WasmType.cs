using Kosto.Sandbox.Metering;

namespace Kosto.Sandbox.Suspension.Analysis;

/// <summary>The first byte of a value type. A frame's values are saved in this order.</summary>
internal enum TypeKind : byte
{
    NullableReference = 0x63,
    Reference = 0x64,
    V128 = 0x7B,
    F64 = 0x7C,
    F32 = 0x7D,
    I64 = 0x7E,
    I32 = 0x7F,
}

/// <summary>A value type in full (core specification, 5.3).</summary>
/// <param name="Code">Its kind.</param>
/// <param name="Heap">
/// What a reference points to: an abstract kind, which is negative, or the first of the module's types that equals the
/// function's.
/// </param>
internal readonly record struct WasmType(TypeKind Code, int Heap = 0)
{
    public const int FunctionHeap = -0x10;
    public const int ExceptionHeap = -0x17;

    public static readonly WasmType I32 = new(TypeKind.I32);
    public static readonly WasmType I64 = new(TypeKind.I64);
    public static readonly WasmType F32 = new(TypeKind.F32);
    public static readonly WasmType F64 = new(TypeKind.F64);
    public static readonly WasmType V128 = new(TypeKind.V128);
    public static readonly WasmType FunctionReference = new(TypeKind.NullableReference, FunctionHeap);
    public static readonly WasmType ExceptionReference = new(TypeKind.NullableReference, ExceptionHeap);

    public bool IsReference => Code <= TypeKind.Reference;

    public bool IsNeverNull => Code == TypeKind.Reference;

    /// <summary>Other references than these and exceptions are always null, since a guest cannot make one.</summary>
    public bool IsFunction => IsReference && Heap is (FunctionHeap or >= 0);

    public bool IsException => IsReference && Heap == ExceptionHeap;

    public WasmType OrNull => IsReference ? this with { Code = TypeKind.NullableReference } : this;

    public WasmType NeverNull => this with { Code = TypeKind.Reference };

    public WasmWriter Write(WasmWriter output) =>
        IsReference ? output.Byte((byte)Code).Signed(Heap) : output.Byte((byte)Code);

    public override string ToString() => IsReference ? $"{Code}({Heap})" : $"{Code}";
}

/// <summary>The types that a function, a block or an exception takes and gives.</summary>
internal sealed record Signature(WasmType[] Parameters, WasmType[] Results)
{
    public static Signature Empty { get; } = new([], []);

    public int Values => Parameters.Length + Results.Length;

    public bool Equals(Signature? other) =>
        other is not null && Parameters.SequenceEqual(other.Parameters) && Results.SequenceEqual(other.Results);

    public override int GetHashCode() => Parameters.Concat(Results).Aggregate(Parameters.Length, HashCode.Combine);
}

/// <summary>A table, memory or global of the guest.</summary>
/// <param name="Type">The type of what a table or a global holds.</param>
/// <param name="Declaration">Where the module has the bytes with which it is imported.</param>
/// <param name="IsMutable">Whether it is a global that can be set.</param>
internal readonly record struct Declared(WasmType Type, Range Declaration, bool IsMutable = false);
