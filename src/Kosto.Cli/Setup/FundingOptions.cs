using System.CommandLine;
using Kosto.Cli.Shell;
using Kosto.Common.Text;
using Kosto.Payments.Chain;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Signing;
using Kosto.Protocol.Channels;

namespace Kosto.Cli.Setup;

/// <summary>The step of a set-up that says how much to send to the wallet, and waits for it.</summary>
internal sealed class FundingOptions(Terminal terminal)
{
    private static readonly TimeSpan DefaultWait = TimeSpan.FromHours(1);
    private static readonly TimeSpan PollInterval = TimeSpan.FromSeconds(2);

    public Option<string> Wait { get; } = ParsedOptions.Text(
        "--wait", "TIME", "How long to wait for the money to arrive. 0 only says what to send. [default: 1h]");

    public TimeSpan ReadWait(ParseResult parsed) =>
        parsed.Read(Wait, text => text == "0" ? TimeSpan.Zero : QuantityText.ParseTime(text)) ?? DefaultWait;

    /// <summary>Returns once the account holds the deposits and the price of so much gas.</summary>
    public async Task AwaitAsync(
        ParseResult parsed,
        ChainClient chain,
        Address account,
        (Address Token, Amount Amount) deposits,
        long gas,
        CancellationToken cancellation)
    {
        var started = TimeProvider.System.GetTimestamp();
        var needs =
            FundingNeed.Of(deposits.Token, deposits.Amount, GasCosts.Fee(gas, await chain.GasPriceAsync(cancellation)));
        var lacking = await FindLackingAsync(chain, account, needs, cancellation);
        lacking.ForEach(lack => SayWhatToSend(chain.Deployment, account, lack.Need, lack.Balance));

        using var notice = new WaitingNotice(terminal, TimeProvider.System);
        while (lacking is [var (need, balance), ..])
        {
            var shortfall =
                $"{AddressText.Checksummed(account)} lacks {AmountText.Format(need.ToSend(balance), need.Token)}";
            if (TimeProvider.System.GetElapsedTime(started) >= ReadWait(parsed))
            {
                throw new KostoException(
                    KostoError.InsufficientFunds, $"{shortfall}.", "Send it, and run the same command again.");
            }

            notice.Set($"{shortfall}. Ctrl+C is safe: the same command goes on from here.");
            await Task.Delay(PollInterval, cancellation);
            try
            {
                lacking = await FindLackingAsync(chain, account, needs, cancellation);
            }
            catch (KostoException error) when (error.Error == KostoError.Unavailable)
            {
                terminal.Say("warning", error.Message);
            }
        }

        List<string> balances = [];
        foreach (var need in needs)
        {
            balances.Add(AmountText.Format(await chain.BalanceAsync(account, need.Token, cancellation), need.Token));
        }

        terminal.Say("funded", $"{AddressText.Checksummed(account)} has {string.Join(" and ", balances)}");
    }

    private static async Task<List<(FundingNeed Need, Amount Balance)>> FindLackingAsync(
        ChainClient chain, Address account, IReadOnlyList<FundingNeed> needs, CancellationToken cancellation)
    {
        List<(FundingNeed, Amount)> lacking = [];
        foreach (var need in needs)
        {
            var balance = await chain.BalanceAsync(account, need.Token, cancellation);
            if (balance < need.Least)
            {
                lacking.Add((need, balance));
            }
        }

        return lacking;
    }

    /// <summary>The first line goes to stdout, where a script can read it and make the transfer.</summary>
    private void SayWhatToSend(Deployment deployment, Address account, FundingNeed need, Amount balance)
    {
        var unit = AmountUnit.For(need.Token, need.Deposits + need.Gas);
        var ofToken = need.Token == Address.NativeCoin ? "" : $", in the token {AddressText.Checksummed(need.Token)}";
        terminal.Out.WriteLine(
            $"send {unit.Format(need.ToSend(balance))} to {AddressText.Checksummed(account)} on chain {deployment.ChainId}{ofToken}");
        (Amount Amount, string Purpose)[] parts = [(need.Deposits, "deposits"), (need.RoundedGas(), "gas")];
        var needed = string.Join(
            " and ",
            parts.Where(part => part.Amount > Amount.Zero)
                .Select(part => $"{unit.Format(part.Amount)} for {part.Purpose}"));
        terminal.Say(
            "funding", $"The wallet needs {needed}, and has {unit.Format(balance)}. What is not spent stays yours.");
    }
}
