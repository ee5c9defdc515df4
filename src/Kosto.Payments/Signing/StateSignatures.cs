using Kosto.Payments.Chain.Abi;
using Kosto.Protocol.Channels;

namespace Kosto.Payments.Signing;

/// <summary>
/// Signs and checks channel states as EIP-712 typed data, bound to a chain, a contract and a purpose.
/// </summary>
internal static class StateSignatures
{
    private static readonly Hash DomainType =
        Keccak.Of("EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)");

    private static readonly Hash Name = Keccak.Of("Kosto");
    private static readonly Hash Version = Keccak.Of("1");
    private static readonly Hash PromiseType = TypeNamed("Promise");
    private static readonly Hash AcknowledgementType = TypeNamed("Acknowledgement");
    private static readonly Hash ReleaseType = TypeNamed("Release");

    // A process nearly always serves one deployment, and the separator is two of a digest's four Keccak blocks.
    private static Domain? _lastDomain;

    public static SignedState Sign(Account account, Deployment deployment, StatePurpose purpose, ChannelState state) =>
        new(state, account.Sign(Digest(deployment, purpose, state)));

    /// <summary>Whether the contract would accept the signature as that party's.</summary>
    public static bool IsSignedBy(Address party, Deployment deployment, StatePurpose purpose, SignedState signed) =>
        signed.State.Nonce >= 0
        && Account.Recover(Digest(deployment, purpose, signed.State), signed.Signature) == party;

    public static Hash Digest(Deployment deployment, StatePurpose purpose, ChannelState state)
    {
        var type = purpose switch
        {
            StatePurpose.Promise => PromiseType,
            StatePurpose.Acknowledgement => AcknowledgementType,
            StatePurpose.Release => ReleaseType,
            _ => throw new ArgumentOutOfRangeException(nameof(purpose)),
        };
        var message = Keccak.Of(new AbiWriter().Add(type).Add(state).ToArray());
        return Keccak.Of([0x19, 0x01, .. DomainSeparator(deployment).ToArray(), .. message.ToArray()]);
    }

    public static Hash DomainSeparator(Deployment deployment)
    {
        if (_lastDomain is { } last && last.Deployment == deployment)
        {
            return last.Separator;
        }

        var fields = new AbiWriter()
            .Add(DomainType)
            .Add(Name)
            .Add(Version)
            .Add(deployment.ChainId)
            .Add(deployment.Contract);
        var separator = Keccak.Of(fields.ToArray());
        _lastDomain = new Domain(deployment, separator);
        return separator;
    }

    private static Hash TypeNamed(string name) =>
        Keccak.Of($"{name}(bytes32 channel,uint64 nonce,uint128 settled,bytes32 locksRoot)");

    private sealed record Domain(Deployment Deployment, Hash Separator);
}
