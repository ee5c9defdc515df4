using System.Text;
using Kosto.Sandbox.Modules;

namespace Kosto.Sandbox.Metering;

/// <summary>Writes the values of the binary format (core specification, 5.2).</summary>
internal sealed class WasmWriter(int capacity = 256)
{
    private byte[] _bytes = new byte[capacity];

    public int Length { get; private set; }

    public ReadOnlySpan<byte> Written => _bytes.AsSpan(0, Length);

    public void Clear() => Length = 0;

    public WasmWriter Byte(byte value)
    {
        Reserve(1);
        _bytes[Length++] = value;
        return this;
    }

    public WasmWriter Bytes(ReadOnlySpan<byte> bytes)
    {
        Reserve(bytes.Length);
        bytes.CopyTo(_bytes.AsSpan(Length));
        Length += bytes.Length;
        return this;
    }

    public WasmWriter Unsigned(long value)
    {
        for (; value >= 0x80; value >>= 7)
        {
            Byte((byte)(value | 0x80));
        }

        return Byte((byte)value);
    }

    public WasmWriter Signed(long value)
    {
        for (; value is < -0x40 or >= 0x40; value >>= 7)
        {
            Byte((byte)(value | 0x80));
        }

        return Byte((byte)(value & 0x7F));
    }

    /// <summary>Bytes after their length, as a name, a function or a section is written.</summary>
    public WasmWriter Sized(ReadOnlySpan<byte> bytes) => Unsigned(bytes.Length).Bytes(bytes);

    public WasmWriter Name(string name) => Sized(Encoding.UTF8.GetBytes(name));

    public WasmWriter Emit(Op op) =>
        op > Op.VectorPrefix ? Byte((byte)((int)op >> 16)).Unsigned((int)op & 0xFFFF) : Byte((byte)op);

    public WasmWriter Emit(Op op, int index) => Emit(op).Unsigned(index);

    /// <summary>Opens a block that takes and leaves nothing.</summary>
    public WasmWriter Open(Op op) => Emit(op).Byte(Instruction.EmptyBlockType);

    public WasmWriter I32(int value) => Emit(Op.I32Const).Signed(value);

    public WasmWriter I64(long value) => Emit(Op.I64Const).Signed(value);

    private void Reserve(int count)
    {
        if (Length + count > _bytes.Length)
        {
            Array.Resize(ref _bytes, (int)Math.Min(Array.MaxLength, 2L * (Length + count)));
        }
    }
}
