using Kosto.Core.Jobs;
using Kosto.Payments.Chain.Abi;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Signing;
using Kosto.Protocol.Channels;

namespace Kosto.Payments.Chain.Contract;

/// <summary>Decodes the contract's numbered events and its record of a channel.</summary>
internal static class ContractEvents
{
    /// <summary>Where the contract keeps the number of its latest event.</summary>
    public const long CountSlot = 0;

    public static Hash Changed { get; } = Keccak.Of(
        "Changed(bytes32,address,address,uint256,"
        + "(address,uint32,uint64,address,uint8,uint64,uint128,uint128,uint128,address))");

    public static Hash Revealed { get; } = Keccak.Of("Revealed(bytes32,uint256,uint64,bytes32,bytes32[],uint256)");

    public static bool IsNumbered(EventLog log) =>
        log.Topics is [var kind, _, ..] && (kind == Changed || kind == Revealed);

    public static long SequenceOf(EventLog log) => new AbiReader(log.Data).NumberAt(0);

    public static List<ChannelFacts> Changes(IEnumerable<EventLog> numbered) =>
        [.. numbered.Where(log => log.Topics[0] == Changed).Select(ToFacts)];

    public static List<Revelation> Revelations(IEnumerable<EventLog> numbered) =>
        [.. numbered.Where(log => log.Topics[0] == Revealed).Select(ToRevelation)];

    public static ChannelFacts ToFacts(EventLog changed) =>
        ToFacts(new ChannelId(changed.Topics[1]), new AbiReader(changed.Data).Skip(1));

    public static ChannelFacts ToFacts(ChannelId id, AbiReader channel) => new(
        id,
        Payer: channel.AddressAt(0),
        WindowSeconds: channel.NumberAt(1),
        ClosesAt: channel.NumberAt(2),
        Payee: channel.AddressAt(3),
        Phase: (ChannelPhase)channel.NumberAt(4),
        Nonce: channel.NumberAt(5),
        Deposit: channel.AmountAt(6),
        Withdrawn: channel.AmountAt(7),
        Claimed: channel.AmountAt(8),
        Token: channel.AddressAt(9));

    public static Revelation ToRevelation(EventLog revealed)
    {
        // The data's words are the event's number, the units, the secret, the proof and the block time.
        var data = new AbiReader(revealed.Data);
        var proof = new AbiReader(data.TailAt(3, Hash.Size));
        var opening = new Opening(
            new Units(data.NumberAt(1)),
            new Secret(data.HashAt(2).ToArray()),
            [.. Enumerable.Range(0, proof.Words).Select(proof.HashAt)]);
        var root = revealed.Topics[1];
        if (opening.ComputeRoot() != root)
        {
            throw RpcValues.Malformed("revelation");
        }

        return new Revelation(root, opening, Time: data.NumberAt(4));
    }
}
