using System.Buffers.Binary;
using System.Text;
using Kosto.Core.Jobs;

namespace Kosto.Core.Enclaves;

/// <summary>
/// Reads what a <see cref="CanonicalWriter"/> wrote. No length is believed until the bytes are there.
/// </summary>
internal sealed class CanonicalReader
{
    private ReadOnlyMemory<byte> _rest;

    public CanonicalReader(ReadOnlyMemory<byte> bytes, string label)
    {
        _rest = bytes;
        Require(Text() == label);
    }

    public long Long() => BinaryPrimitives.ReadInt64BigEndian(Take(sizeof(long)));

    public int Int()
    {
        var number = Long();
        Require(number == (int)number);
        return (int)number;
    }

    public bool Flag()
    {
        var number = Long();
        Require(number is 0 or 1);
        return number == 1;
    }

    public Amount Amount() => new(BinaryPrimitives.ReadUInt128BigEndian(Take(16)));

    public Hash Hash() => new(Take(Values.Hash.Size));

    public Address Address() => new(Take(Values.Address.Size));

    public Secret Secret()
    {
        Require(Int() == Values.Secret.Size);
        return new Secret(Take(Values.Secret.Size));
    }

    public BlobRef Blob() => new(Hash(), Long());

    public Hash[] Hashes() => List(Hash);

    public IReadOnlyList<BlobRef> Blobs() => List(Blob);

    /// <summary>A count and that many items, none of which is shorter than a hash.</summary>
    public T[] List<T>(Func<T> readItem)
    {
        var count = Int();
        Require(count >= 0 && count <= _rest.Length / Values.Hash.Size);
        var items = new T[count];
        for (var i = 0; i < count; i++)
        {
            items[i] = readItem();
        }

        return items;
    }

    public byte[] Bytes() => Take(Int()).ToArray();

    public string Text() => Encoding.UTF8.GetString(Take(Int()));

    /// <summary>Returns the value that was read, unless bytes are left over.</summary>
    public T End<T>(T value)
    {
        Require(_rest.IsEmpty);
        return value;
    }

    private static void Require(bool holds)
    {
        if (!holds)
        {
            throw new KostoException(
                KostoError.ProtocolViolation, "A message between an enclave and its host is malformed.");
        }
    }

    private ReadOnlySpan<byte> Take(int count)
    {
        Require(count >= 0 && count <= _rest.Length);
        var taken = _rest.Span[..count];
        _rest = _rest[count..];
        return taken;
    }
}

/// <summary>The compound fields that <see cref="CanonicalReader"/> reads.</summary>
internal static class CanonicalFields
{
    public static CanonicalWriter Add(this CanonicalWriter fields, BlobRef blob) =>
        fields.Add(blob.Hash).Add(blob.Bytes);

    public static CanonicalWriter Add(this CanonicalWriter fields, IReadOnlyList<BlobRef> blobs) =>
        blobs.Aggregate(fields.Add(blobs.Count), (writer, blob) => writer.Add(blob));

    public static CanonicalWriter Add(this CanonicalWriter fields, IReadOnlyList<Hash> hashes)
    {
        fields.Add(hashes.Count);
        foreach (var hash in hashes)
        {
            fields.Add(hash);
        }

        return fields;
    }
}
