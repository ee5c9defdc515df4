using Kosto.Cli.Shell;
using Kosto.Configuration;
using Kosto.Payments.Channels;
using Kosto.Payments.Signing;
using Kosto.Payments.Wallets;
using Kosto.Server.Services;

namespace Kosto.Cli.Money;

/// <summary>
/// Makes, imports and opens wallets for a command of several steps, which asks for the password only once.
/// </summary>
internal sealed class WalletMaker(Terminal terminal)
{
    private string? _password;

    private WalletFolder Wallets => HomeWallets.Of(terminal.Home);

    public string Password() => _password ??= Passwords.Read(terminal);

    public void Create(string name)
    {
        _password = Passwords.ReadNew(terminal);
        Wallets.Create(name, _password);
        terminal.Say("saved", $"{Wallets.PathOf(name)}. Back it up: without it and its password, its money is lost.");
    }

    /// <summary>Does nothing if the wallet is there already, so that a command can be repeated.</summary>
    public void Import(string file, string name)
    {
        var account = KeyFile.Read(file, Password);
        if (!Wallets.Contains(name) || Wallets.AddressOf(name) != account.Address)
        {
            Wallets.Import(name, account, Password());
        }
    }

    public Account Open(string name) => HomeWallets.Open(terminal.Home, name, Password);

    /// <summary>Opens a role's store, which its service may have open too.</summary>
    public async Task<RoleStore> OpenStoreAsync(Role role, Profile profile, CancellationToken cancellation)
    {
        var store = await RoleStore.OpenAsync(
            terminal.Home,
            role,
            profile,
            Wallets.AddressOf(profile.Wallet),
            new Lazy<Account>(() => Open(profile.Wallet)));
        TransactionPrinter.Attach(terminal, store.Party, store.Rpc);
        await new RollbackGuard(store.Party.Store, store.Folder.Witness).AdvanceAsync(cancellation);
        return store;
    }
}
