using System.Buffers.Binary;

namespace Kosto.DevChain.Execution;

/// <summary>
/// The commonest instructions on two words, each of which costs 3 gas. Nethereum takes every operand through a
/// <c>BigInteger</c>.
/// </summary>
internal static class WordOperations
{
    public const int Gas = 3;

    private const int Bytes = 32;
    private const int HalfBytes = 16;
    private const int HalfBits = 128;

    private const byte Add = 0x01;
    private const byte Subtract = 0x03;
    private const byte LessThan = 0x10;
    private const byte GreaterThan = 0x11;
    private const byte Equal = 0x14;
    private const byte And = 0x16;
    private const byte Or = 0x17;
    private const byte ShiftLeft = 0x1b;
    private const byte ShiftRight = 0x1c;

    public static bool Covers(byte instruction) =>
        instruction is Add or Subtract or LessThan or GreaterThan or Equal or And or Or or ShiftLeft or ShiftRight;

    /// <param name="instruction">One that <see cref="Covers"/> accepts.</param>
    /// <param name="top">The word that was on top of the stack.</param>
    /// <param name="below">The word below it.</param>
    public static byte[] Apply(byte instruction, ReadOnlySpan<byte> top, ReadOnlySpan<byte> below)
    {
        var a = Read(top);
        var b = Read(below);
        return instruction switch
        {
            Add => Word(a.High + b.High + (a.Low + b.Low < a.Low ? 1u : 0u), a.Low + b.Low),
            Subtract => Word(a.High - b.High - (a.Low < b.Low ? 1u : 0u), a.Low - b.Low),
            LessThan => Truth(a.CompareTo(b) < 0),
            GreaterThan => Truth(a.CompareTo(b) > 0),
            Equal => Truth(a == b),
            And => Word(a.High & b.High, a.Low & b.Low),
            Or => Word(a.High | b.High, a.Low | b.Low),
            _ when a.High != 0 || a.Low >= 2 * HalfBits => Word(0, 0),
            ShiftLeft => ShiftedLeft(b.High, b.Low, (int)a.Low),
            _ => ShiftedRight(b.High, b.Low, (int)a.Low),
        };
    }

    public static byte[] Truth(bool holds) => Word(0, holds ? 1u : 0u);

    private static byte[] ShiftedLeft(UInt128 high, UInt128 low, int bits) => bits switch
    {
        0 => Word(high, low),
        < HalfBits => Word((high << bits) | (low >> (HalfBits - bits)), low << bits),
        _ => Word(low << (bits - HalfBits), 0),
    };

    private static byte[] ShiftedRight(UInt128 high, UInt128 low, int bits) => bits switch
    {
        0 => Word(high, low),
        < HalfBits => Word(high >> bits, (low >> bits) | (high << (HalfBits - bits))),
        _ => Word(0, high >> (bits - HalfBits)),
    };

    private static (UInt128 High, UInt128 Low) Read(ReadOnlySpan<byte> word) =>
        (BinaryPrimitives.ReadUInt128BigEndian(word[^Bytes..]), BinaryPrimitives.ReadUInt128BigEndian(word[^HalfBytes..]));

    private static byte[] Word(UInt128 high, UInt128 low)
    {
        var word = new byte[Bytes];
        BinaryPrimitives.WriteUInt128BigEndian(word, high);
        BinaryPrimitives.WriteUInt128BigEndian(word.AsSpan(HalfBytes), low);
        return word;
    }
}
