using Kosto.Cli.Money;
using Kosto.Cli.Shell;
using Kosto.Common.Async;
using Kosto.Dev;

namespace Kosto.Cli.Run;

/// <summary>
/// A client on the market that a command's options name, with the private market under it if that is the one.
/// </summary>
internal sealed class MarketAccess(AsyncDisposableStack owned, KostoClient client, bool lasting) : IAsyncDisposable
{
    public KostoClient Client => client;

    /// <summary>Whether a job outlives the command.</summary>
    public bool Lasting => lasting;

    /// <param name="terminal">Has the home folder, and asks for the password.</param>
    /// <param name="options">The broker and policy that were named.</param>
    /// <param name="privateNodes">How many nodes a private market has, or null for the profile's market.</param>
    /// <param name="cancellation">Stops the start.</param>
    public static Task<MarketAccess> OpenAsync(Terminal terminal, KostoClientOptions options, int? privateNodes, CancellationToken cancellation) => AsyncDisposableStack.BuildAsync(async owned =>
    {
        var home = privateNodes is { } nodes
            ? owned.Keep(await PrivateMarket.StartAsync(terminal.Home, nodes, cancellation)).Market.Home
            : terminal.Home;
        var client = owned.Keep(
            await KostoClient.OpenAsync(
                options with { Home = home.Root, HasOwnChain = privateNodes is not null, Password = () => Passwords.Read(terminal) },
                cancellation));
        TransactionPrinter.Attach(terminal, client.Session.Party, client.Session.Rpc);
        client.Session.Waiting = owned.Add(new WaitingNotice(terminal, TimeProvider.System)).Set;
        if (options.Node is not null && client.Session.Party.Deployment.IsDevelopment())
        {
            await DevelopmentChannel.EnsureAsync(terminal, client, cancellation);
        }

        return new MarketAccess(owned, client, privateNodes is null);
    });

    public ValueTask DisposeAsync() => owned.DisposeAsync();
}
