using System.Buffers.Binary;
using System.Collections.Concurrent;
using Kosto.Payments.Signing;
using Kosto.Protocol.Channels;

namespace Kosto.Payments.Chain.Abi;

/// <summary>Encodes one tuple in Solidity's ABI: a head of 32-byte words, then the parts whose size varies.</summary>
/// <remarks>
/// This and <see cref="AbiReader"/> are written by hand in place of Nethereum.ABI. That library maps attributed classes
/// by reflection and gives numbers as <c>BigInteger</c>. Each call would need a second copy of its types, and each
/// number that a provider or a stranger chose would still need the bounds that the reader applies. Kosto uses only
/// words, bytes and arrays, which take less code than that mapping. The tests run the calls on the compiled contract.
/// </remarks>
internal sealed class AbiWriter
{
    public const int WordSize = 32;

    private static readonly ConcurrentDictionary<string, byte[]> Selectors = new();

    private readonly List<byte> _head = [];
    private readonly List<(int HeadOffset, byte[] Bytes)> _tails = [];

    /// <summary>The first four bytes of a function's or an error's hashed signature.</summary>
    public static byte[] Selector(string signature) =>
        Selectors.GetOrAdd(signature, text => Keccak.Of(text).ToArray()[..4]);

    public AbiWriter Add(Hash hash) => AddWord(hash.ToArray());

    public AbiWriter Add(Address address) => AddWord(address.ToArray());

    public AbiWriter Add(long number) => Add(new Amount(checked((ulong)number)));

    public AbiWriter Add(Amount amount)
    {
        Span<byte> bytes = stackalloc byte[16];
        BinaryPrimitives.WriteUInt128BigEndian(bytes, amount.Value);
        return AddWord(bytes);
    }

    public AbiWriter Add(ChannelState state) =>
        Add(state.Channel.Hash).Add(state.Nonce).Add(state.Settled).Add(state.LocksRoot);

    public AbiWriter AddBytes(byte[] bytes)
    {
        var length = new AbiWriter().Add(bytes.Length);
        var padding = new byte[(WordSize - (bytes.Length % WordSize)) % WordSize];
        return AddTail([.. length.ToArray(), .. bytes, .. padding]);
    }

    public AbiWriter AddArray<T>(IReadOnlyCollection<T> items, Func<AbiWriter, T, AbiWriter> add)
    {
        var count = new AbiWriter().Add(items.Count);
        var content = items.Aggregate(new AbiWriter(), add);
        return AddTail([.. count.ToArray(), .. content.ToArray()]);
    }

    /// <summary>A struct with a field whose size varies. One without is just its fields.</summary>
    public AbiWriter AddTuple(AbiWriter tuple) => AddTail(tuple.ToArray());

    public byte[] ToCall(string signature) => [.. Selector(signature), .. ToArray()];

    public byte[] ToArray()
    {
        var bytes = new byte[_head.Count + _tails.Sum(tail => tail.Bytes.Length)];
        _head.CopyTo(bytes);
        var end = _head.Count;
        foreach (var (headOffset, tail) in _tails)
        {
            BinaryPrimitives.WriteInt32BigEndian(bytes.AsSpan(headOffset + WordSize - sizeof(int)), end);
            tail.CopyTo(bytes, end);
            end += tail.Length;
        }

        return bytes;
    }

    private AbiWriter AddTail(byte[] bytes)
    {
        _tails.Add((_head.Count, bytes));
        return AddWord([]);
    }

    private AbiWriter AddWord(ReadOnlySpan<byte> bytes)
    {
        Span<byte> word = stackalloc byte[WordSize];
        bytes.CopyTo(word[(WordSize - bytes.Length)..]);
        _head.AddRange(word);
        return this;
    }
}
