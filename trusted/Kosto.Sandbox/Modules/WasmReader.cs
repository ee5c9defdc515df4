using System.Text;

namespace Kosto.Sandbox.Modules;

/// <summary>
/// Reads the values of the binary format (core specification, 5.2 and 5.3) from a module that Wasmtime has validated.
/// </summary>
internal struct WasmReader(byte[] bytes, int position)
{
    private const byte NullableReference = 0x63;
    private const byte Reference = 0x64;
    private const byte SharedFlag = 2;

    public int Position { get; set; } = position;

    public readonly byte Peek() => bytes[Position];

    public byte Byte() => bytes[Position++];

    /// <summary>An unsigned LEB128 number. It also skips a signed one.</summary>
    public long Number()
    {
        var value = 0L;
        for (var shift = 0; ; shift += 7)
        {
            var next = Byte();
            value |= (long)(next & 0x7F) << shift;
            if (next < 0x80)
            {
                return value;
            }
        }
    }

    /// <summary>An index, count or size, which validation has bounded.</summary>
    public int Index() => checked((int)Number());

    public string Name()
    {
        var length = Index();
        Position += length;
        return Encoding.UTF8.GetString(bytes, Position - length, length);
    }

    /// <summary>A value type, by its first byte.</summary>
    public byte ValueType()
    {
        var type = Byte();
        if (type is NullableReference or Reference)
        {
            Number();
        }

        return type;
    }

    /// <summary>The limits of a memory or a table. A shared one is refused, since a guest could block on it.</summary>
    public Limits Limits(long defaultMaximum)
    {
        var flags = Byte();
        if ((flags & SharedFlag) != 0)
        {
            throw ModuleRefusal.Threads();
        }

        var hasMaximum = (flags & 1) != 0;
        return new Limits(Number(), hasMaximum ? Number() : defaultMaximum);
    }
}

/// <summary>The initial and the largest size of a memory, in pages, or of a table, in elements.</summary>
internal readonly record struct Limits(long Initial, long Maximum);
