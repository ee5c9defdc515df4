using Kosto.Cli.Shell;
using Kosto.Common.Text;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;

namespace Kosto.Cli.Money;

/// <summary>Holds what a transaction brings against what its gas costs, before it is sent.</summary>
internal sealed class GasWarning(Terminal terminal, Party party)
{
    /// <param name="facts">The channel.</param>
    /// <param name="isConfirmed">The user has said on the command line that a loss is acceptable.</param>
    /// <param name="cancellation">Stops the asking.</param>
    /// <returns>False if the person at the terminal declines.</returns>
    public async Task<bool> AllowsWithdrawalAsync(ChannelFacts facts, bool isConfirmed, CancellationToken cancellation)
    {
        var promise = await party.Store.ReadAsync(reader => Ledgers.Payee(reader, facts.Id).Promise, cancellation);
        var brings = promise.State.Settled.Less(facts.Withdrawn);
        if (facts.Payee != party.Address || facts.Phase == ChannelPhase.Closed || brings == Amount.Zero)
        {
            return true;
        }

        var estimate = await party.Chain.Node.EstimateAsync(
            party.Address, ContractCall.Withdraw(party.Deployment, promise), null, cancellation);
        var cost = GasCosts.Fee(
            estimate.Revert is null ? estimate.Gas : GasCosts.Withdraw, await party.Chain.GasPriceAsync(cancellation));
        if (facts.Token != Address.NativeCoin)
        {
            terminal.Say(
                "note",
                $"Withdrawing {AmountText.Format(brings, facts.Token)} costs about {AmountText.Format(cost)} of gas. Kosto does not know what the token is worth.");
            return true;
        }

        if (cost <= brings)
        {
            return true;
        }

        var unit = AmountUnit.For(facts.Token, cost);
        terminal.Say(
            "warning",
            $"Withdrawing from channel {facts.Id.Short} costs more than it brings: about {unit.Format(cost)} of gas for {unit.Format(brings)}.");
        return isConfirmed || !terminal.IsInteractive
            || await Questions.ConfirmAsync(terminal, "Withdraw at a loss?", cancellation);
    }

    /// <summary>
    /// A close also ends the duty to watch the channel, so one that loses money gets a warning and no question.
    /// </summary>
    public async Task WarnOfCloseAsync(ChannelFacts facts, CancellationToken cancellation)
    {
        if (facts.Phase != ChannelPhase.Open || facts.Token != Address.NativeCoin)
        {
            return;
        }

        var brings = await party.Store.ReadAsync(
            reader => facts.Payer == party.Address
                ? facts.Deposit.Less(Ledgers.Payer(reader, facts.Id).State.Settled)
                : Ledgers.Payee(reader, facts.Id).Promise.State.Settled.Less(facts.Withdrawn),
            cancellation);
        var cost = GasCosts.Fee(GasCosts.Release, await party.Chain.GasPriceAsync(cancellation));
        if (cost > brings)
        {
            var unit = AmountUnit.For(facts.Token, cost);
            terminal.Say(
                "warning",
                $"Closing channel {facts.Id.Short} may cost more than it brings: around {unit.Format(cost)} of gas for {unit.Format(brings)}.");
        }
    }
}
