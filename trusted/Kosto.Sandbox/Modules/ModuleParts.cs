namespace Kosto.Sandbox.Modules;

internal enum SectionId : byte
{
    Custom = 0,
    Type = 1,
    Import = 2,
    Function = 3,
    Table = 4,
    Memory = 5,
    Global = 6,
    Export = 7,
    Start = 8,
    Element = 9,
    Code = 10,
    Data = 11,
    DataCount = 12,
    Tag = 13,
}

internal enum ExternalKind : byte
{
    Function = 0,
    Table = 1,
    Memory = 2,
    Global = 3,
    Tag = 4,
}

/// <summary>A section, by the offsets of its content.</summary>
internal readonly record struct Section(SectionId Id, int Start, int End);

internal sealed record Import(string Module, string Name, FunctionType Type);

internal sealed record Export(string Name, ExternalKind Kind, int Index);

/// <summary>A function that the module defines.</summary>
/// <param name="Index">Its index, which counts the imports before it.</param>
/// <param name="Type">Its signature.</param>
/// <param name="Locals">How many parameters and locals it has.</param>
/// <param name="Start">The offset of its declarations of locals.</param>
/// <param name="CodeStart">The offset of its first instruction.</param>
/// <param name="End">The offset after its last.</param>
internal sealed record FunctionBody(int Index, FunctionType Type, int Locals, int Start, int CodeStart, int End);

/// <summary>A signature, with each value type as its first byte.</summary>
internal sealed record FunctionType(byte[] Parameters, byte[] Results)
{
    public const byte I32 = 0x7F;
    public const byte I64 = 0x7E;

    public int Values => Parameters.Length + Results.Length;

    public bool Matches(FunctionType other) =>
        Parameters.AsSpan().SequenceEqual(other.Parameters) && Results.AsSpan().SequenceEqual(other.Results);

    public override string ToString() => $"({Names(Parameters)}) -> ({Names(Results)})";

    private static string Names(byte[] types) =>
        string.Join(
            ", ",
            types.Select(
                type =>
                    type switch { I32 => "i32", I64 => "i64", 0x7D => "f32", 0x7C => "f64", 0x7B => "v128", _ => "ref" }));
}
