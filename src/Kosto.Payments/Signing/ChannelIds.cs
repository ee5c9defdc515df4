using Kosto.Payments.Chain.Abi;

namespace Kosto.Payments.Signing;

internal static class ChannelIds
{
    /// <summary>The id that the contract's <c>open</c> derives, known before the transaction is sent.</summary>
    public static ChannelId Of(Address payer, Address payee, Address token, long windowSeconds, Hash salt) =>
        new(Keccak.Of(new AbiWriter().Add(payer).Add(payee).Add(token).Add(windowSeconds).Add(salt).ToArray()));
}
