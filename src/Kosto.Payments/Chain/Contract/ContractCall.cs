using Kosto.Core.Jobs;
using Kosto.Payments.Chain.Abi;
using Kosto.Payments.Chain.Sending;
using Kosto.Payments.Signing;
using Kosto.Protocol.Channels;

namespace Kosto.Payments.Chain.Contract;

/// <summary>A transaction before it has a nonce and a price.</summary>
/// <param name="Name">The function, for messages and statements.</param>
/// <param name="To">Null to create a contract.</param>
/// <param name="Value">The native coin sent along.</param>
/// <param name="Data">The encoded call.</param>
/// <param name="Spend">Tokens that the callee takes, which the sender approves first.</param>
/// <param name="SpareGas">Added to the estimate where the other party can make the call dearer after it.</param>
internal sealed record ContractCall(
    string Name, Address? To, Amount Value, byte[] Data, TokenSpend? Spend = null, long SpareGas = 0)
{
    /// <summary>Room for a signed transaction's fields other than its data.</summary>
    public const int EnvelopeBytes = 256;

    /// <summary>
    /// So many openings with the longest proofs fit beside the most locks in
    /// <see cref="SendSettings.LeastTransactionBytes"/>, and so on every chain.
    /// </summary>
    public const int MaxOpenings = 48;

    private const string State = "(bytes32,uint64,uint128,bytes32)";
    private const string Locks = "(bytes32,bytes32,uint128,uint64,uint64)[]";
    private const string Openings = "(uint64,bytes32,bytes32[])[]";

    public static ContractCall Deploy() => new("deploy", null, Amount.Zero, ContractArtifact.LauncherCode);

    /// <summary>The channel's id will be <see cref="ChannelIds.Of"/>.</summary>
    public static ContractCall Open(
        Deployment deployment, Address payee, Address token, long windowSeconds, Hash salt, Amount amount)
    {
        var arguments = new AbiWriter().Add(payee).Add(token).Add(windowSeconds).Add(salt).Add(amount);
        return Of(deployment.Contract, "open(address,address,uint32,bytes32,uint128)", arguments).Paying(token, amount);
    }

    public static ContractCall Deposit(Deployment deployment, ChannelId channel, Address token, Amount amount)
    {
        var arguments = new AbiWriter().Add(channel.Hash).Add(amount);
        return Of(deployment.Contract, "deposit(bytes32,uint128)", arguments).Paying(token, amount);
    }

    public static ContractCall Withdraw(Deployment deployment, SignedState promise) =>
        Of(deployment.Contract, $"withdraw({State},bytes)", Encode(promise));

    public static ContractCall Reveal(Deployment deployment, IReadOnlyList<Opening> openings) =>
        Of(deployment.Contract, $"reveal({Openings})", new AbiWriter().AddArray(openings, AddOpening));

    /// <param name="deployment">The contract.</param>
    /// <param name="promise">The payer's state.</param>
    /// <param name="locks">All its locks, in order.</param>
    /// <param name="units">For each lock, the leaf claimed; zero for none.</param>
    /// <param name="openings">Secrets to register first, at most <see cref="MaxOpenings"/>.</param>
    public static ContractCall Close(
        Deployment deployment,
        SignedState promise,
        IReadOnlyList<PaymentLock> locks,
        IReadOnlyList<Units> units,
        IReadOnlyList<Opening> openings)
    {
        var arguments = Encode(promise)
            .AddArray(locks, AddLock)
            .AddArray(units, (abi, leaf) => abi.Add(leaf.Count))
            .AddArray(openings, AddOpening);
        return Of(deployment.Contract, $"close({State},bytes,{Locks},uint64[],{Openings})", arguments);
    }

    public static ContractCall Exit(Deployment deployment, ChannelId channel) =>
        Of(deployment.Contract, "exit(bytes32)", new AbiWriter().Add(channel.Hash));

    public static ContractCall Dispute(Deployment deployment, SignedState acknowledgement) =>
        Of(deployment.Contract, $"dispute({State},bytes)", Encode(acknowledgement));

    public static ContractCall Settle(Deployment deployment, ChannelId channel) =>
        Of(deployment.Contract, "settle(bytes32)", new AbiWriter().Add(channel.Hash)).PayingBothParties();

    /// <summary>The payer shows the payee's Release, or the payee shows the payer's Promise.</summary>
    public static ContractCall Release(Deployment deployment, SignedState signed) =>
        Of(deployment.Contract, $"release({State},bytes)", Encode(signed)).PayingBothParties();

    /// <summary>The payee closes at once, and takes no more than it has withdrawn.</summary>
    public static ContractCall Abandon(Deployment deployment, ChannelId channel) =>
        Release(deployment, new SignedState(ChannelState.Empty(channel), []));

    public static ContractCall Collect(Deployment deployment, Address token, Address to) =>
        Of(deployment.Contract, "collect(address,address)", new AbiWriter().Add(token).Add(to));

    public static ContractCall Approve(Address token, Address spender, Amount amount) =>
        Of(token, "approve(address,uint256)", new AbiWriter().Add(spender).Add(amount));

    public static ContractCall Transfer(Address token, Address to, Amount amount) => token == Address.NativeCoin
        ? new ContractCall("transfer", to, amount, [])
        : Of(token, "transfer(address,uint256)", new AbiWriter().Add(to).Add(amount));

    public static ContractCall Of(Address to, string signature, AbiWriter arguments) =>
        new(signature.Split('(')[0], to, Amount.Zero, arguments.ToCall(signature));

    private static AbiWriter Encode(SignedState signed) => new AbiWriter().Add(signed.State).AddBytes(signed.Signature);

    private static AbiWriter AddOpening(AbiWriter abi, Opening opening) => abi.AddTuple(
        new AbiWriter()
            .Add(opening.Units.Count)
            .Add(new Hash(opening.Secret.Bytes))
            .AddArray(opening.Proof, (proof, hash) => proof.Add(hash)));

    private static AbiWriter AddLock(AbiWriter abi, PaymentLock held)
    {
        // These are the same 64 bits that the locks' root commits to, even if a payer chose a negative number.
        var budget = new Amount((ulong)held.Budget.Count);
        var expiry = new Amount((ulong)held.Expiry);
        return abi.Add(held.Id).Add(held.Root).Add(held.Cap).Add(budget).Add(expiry);
    }

    private ContractCall Paying(Address token, Amount amount) => token == Address.NativeCoin
        ? this with { Value = amount }
        : this with { Spend = new TokenSpend(token, amount) };

    /// <summary>The other party may be a contract that burns gas when it is paid, and not in the estimate.</summary>
    private ContractCall PayingBothParties() => this with { SpareGas = GasCosts.HostileRecipient };
}

internal sealed record TokenSpend(Address Token, Amount Amount);
