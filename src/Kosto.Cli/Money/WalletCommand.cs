using System.CommandLine;
using Kosto.Cli.Shell;
using Kosto.Common.Text;
using Kosto.Configuration;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Channels;
using Kosto.Payments.Signing;
using Kosto.Payments.Wallets;

namespace Kosto.Cli.Money;

/// <summary><c>kosto wallet</c>.</summary>
internal sealed class WalletCommand(Terminal terminal)
{
    private readonly Argument<string> _name =
        new("NAME") { Description = "The wallet.", DefaultValueFactory = _ => Role.Client.Name() };
    private readonly Argument<string> _file =
        new("FILE") { Description = "A Web3 Secret Storage keystore, or a file that holds a key in hex." };
    private readonly Argument<string> _amount = new("AMOUNT") { Description = "How much, such as 0.01eth." };
    private readonly Argument<string> _to = new("ADDRESS") { Description = "To whom." };
    private readonly Option<string> _token =
        ParsedOptions.Text("--token", "ADDRESS", "An ERC-20 token. [default: the native coin]");
    private readonly Option<bool> _json = Listing.JsonFlag();
    private readonly RoleOption _role = new(terminal);

    private WalletFolder Wallets => HomeWallets.Of(terminal.Home);

    public static Command Create(Terminal terminal)
    {
        var it = new WalletCommand(terminal);
        var create = new KostoCommand("create", "Make a wallet, and print its address.", "kosto wallet create", "kosto wallet create node") { it._name };
        var import = new KostoCommand("import", "Make a wallet from a key that you have.", "kosto wallet import keystore.json broker") { it._file, it._name };
        var list = new KostoCommand("list", "List the wallets, with the keystore files to back up.", "kosto wallet list") { it._json };
        var balance = WalletBalanceCommand.Create(terminal);
        var send = new KostoCommand("send", "Send money from a role's wallet.", "kosto wallet send 0.01eth 0x70997970C51812dc3A010C7d01b50e0d17dc79C8")
        {
            it._amount, it._to, it._role.Option, it._token,
        };
        it._role.Sending.AddTo(send);
        create.SetAction(parsed => it.Add(parsed, (name, password) => it.Wallets.Create(name, password)));
        import.SetAction(parsed =>
        {
            var account = KeyFile.Read(
                parsed.GetRequiredValue(it._file), () => Passwords.Read(terminal, "The keystore's password"));
            it.Add(parsed, (name, password) => it.Wallets.Import(name, account, password));
        });
        list.SetAction(it.List);
        send.SetAction(it.SendAsync);
        return new KostoCommand("wallet", "Keep keys in Web3 Secret Storage keystores.", "kosto wallet create", "kosto wallet list") { create, import, list, balance, send };
    }

    private void Add(ParseResult parsed, Func<string, string, Account> save)
    {
        var name = parsed.GetRequiredValue(_name);
        if (name.StartsWith(HomeWallets.DevelopmentPrefix, StringComparison.Ordinal))
        {
            throw UsageErrors.Usage(
                $"Names that start with '{HomeWallets.DevelopmentPrefix}' are kept for development wallets, which have no password.",
                "Choose another name.");
        }

        var password = Passwords.ReadNew(terminal);
        terminal.Out.WriteLine(AddressText.Checksummed(save(name, password).Address));
        terminal.Say("saved", $"{Wallets.PathOf(name)}. Back it up: without it and its password, its money is lost.");
    }

    private void List(ParseResult parsed)
    {
        var rows = Wallets.Names()
            .Select(name => new { Name = name, Address = AddressText.Checksummed(Wallets.AddressOf(name)), File = Wallets.PathOf(name) })
            .ToList();
        if (parsed.Has(_json))
        {
            Listing.Json(terminal, rows);
        }
        else
        {
            Listing.Table(
                terminal, ["NAME", "ADDRESS", "FILE"], rows.Select(row => new[] { row.Name, row.Address, row.File }));
        }
    }

    private async Task SendAsync(ParseResult parsed, CancellationToken cancellation)
    {
        var token = parsed.Read(_token, AddressText.Parse) ?? Address.NativeCoin;
        var amount = AmountText.Parse(parsed.GetRequiredValue(_amount), token);
        var to = AddressText.Parse(parsed.GetRequiredValue(_to));
        await using var store = await _role.OpenAsync(parsed, cancellation);
        var party = store.Party;
        await party.Chain.VerifyAsync(cancellation);
        if (await party.Chain.CreditAsync(party.Address, token, cancellation) > Amount.Zero)
        {
            await party.Sender.SendAsync(ContractCall.Collect(party.Deployment, token, party.Address), cancellation);
        }

        terminal.Out.WriteLine(
            $"0x{(await party.Sender.SendAsync(ContractCall.Transfer(token, to, amount), cancellation)).Hash}");
    }
}
