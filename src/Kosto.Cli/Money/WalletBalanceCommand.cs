using System.CommandLine;
using Kosto.Cli.Shell;
using Kosto.Common.Text;
using Kosto.Configuration;
using Kosto.Payments.Chain;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Channels;
using Kosto.Payments.Signing;
using Kosto.Protocol.Channels;

namespace Kosto.Cli.Money;

/// <summary><c>kosto wallet balance</c>. Before there is a profile it needs only an endpoint.</summary>
internal sealed class WalletBalanceCommand(Terminal terminal)
{
    private readonly Option<string> _token =
        ParsedOptions.Text("--token", "ADDRESS", "An ERC-20 token. [default: the native coin]");
    private readonly Option<bool> _json = Listing.JsonFlag();
    private readonly RoleOption _role = new(terminal);
    private readonly ChainOptions _chain = new(terminal);

    public static Command Create(Terminal terminal)
    {
        var it = new WalletBalanceCommand(terminal);
        var command = new KostoCommand("balance", "Show what a wallet holds on chain.", "kosto wallet balance --role node", "kosto wallet balance --wallet broker --rpc https://rpc.example")
        {
            it._role.Option, it._token, it._json,
        };
        it._chain.AddEndpointAndWalletTo(command);
        command.SetAction(it.RunAsync);
        return command;
    }

    private async Task RunAsync(ParseResult parsed, CancellationToken cancellation)
    {
        var token = parsed.Read(_token, AddressText.Parse) ?? Address.NativeCoin;
        var profile = _role.TryRead(parsed)?.Profile;
        var address =
            HomeWallets.Of(terminal.Home).AddressOf(_chain.Wallet(parsed) ?? profile?.Wallet ?? DefaultWallet(parsed));
        using var rpc = profile is null || _chain.NamesRpc(parsed)
            ? _chain.Connect(_chain.Rpc(parsed, Profile.TryRead(terminal.Home)), profile?.ChainId)
            : profile.ConnectRpc();
        var chain = new ChainClient(
            rpc,
            profile?.Deployment() ?? new Deployment(await new EthereumNode(rpc).ChainIdAsync(cancellation), default));
        var credit = Amount.Zero;
        if (profile is not null)
        {
            await chain.VerifyAsync(cancellation);
            credit = await chain.CreditAsync(address, token, cancellation);
        }

        var balance = await chain.BalanceAsync(address, token, cancellation);
        if (parsed.Has(_json))
        {
            Listing.Json(terminal, new { Address = address, Token = token, Balance = balance, Credit = credit });
            return;
        }

        var unit = AmountUnit.For(token, balance, credit);
        Listing.Fields(
            terminal,
            ("address", AddressText.Checksummed(address)),
            ("balance", unit.Format(balance)),
            ("credit", credit == Amount.Zero ? null : $"{unit.Format(credit)}, which the contract could not pay out; `kosto wallet send` collects it"),
            ("chain", profile is null ? $"{chain.Deployment.ChainId}" : null));
    }

    private string DefaultWallet(ParseResult parsed)
    {
        if (_role.Named(parsed) is { } role)
        {
            return role.Name();
        }

        var names = HomeWallets.Of(terminal.Home).Names();
        if (names.Count > 1 && !names.Contains(Role.Client.Name()))
        {
            throw UsageErrors.Usage(
                $"This home folder has {names.Count} wallets.",
                "Name one with --wallet. `kosto wallet list` shows them.");
        }

        return names is [var only] ? only : Role.Client.Name();
    }
}
