using Kosto.Cli.Shell;
using Kosto.Client.Jobs;
using Kosto.Common.Text;
using Kosto.Configuration;
using Kosto.Dev;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;

namespace Kosto.Cli.Run;

/// <summary>On a development chain, whose coins are worthless, <c>--node</c> opens its own channel.</summary>
internal static class DevelopmentChannel
{
    public static async Task EnsureAsync(Terminal terminal, KostoClient client, CancellationToken cancellation)
    {
        var (link, token) =
            await client.WithFirstBrokerAsync((found, market) => Task.FromResult((found, market.Token)), cancellation);
        try
        {
            await new ChannelPicker(link, token).ListAsync(cancellation);
        }
        catch (KostoException error) when (error.Error == KostoError.InsufficientFunds)
        {
            var deposit = Amount.Min(
                new DevOptions().Deposit,
                (await link.Party.Chain.BalanceAsync(link.Party.Address, token, cancellation)).Scale(1, 2));
            if (deposit == Amount.Zero)
            {
                throw;
            }

            Profile.Read(terminal.Home).WithNode(link.Url).Write(terminal.Home);
            terminal.Say(
                "opening",
                $"a channel of {AmountText.Format(deposit, token)} to the node {link.Broker}, since this is a development chain");
            await new ChannelAdmin(link.Party).OpenAsync(
                link.Broker, token, Timing.DefaultWindowSeconds, deposit, cancellation);
        }
    }
}
