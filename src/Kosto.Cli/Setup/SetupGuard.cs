using Kosto.Cli.Money;
using Kosto.Configuration;
using Kosto.Payments.Channels;
using Kosto.Storage.Files;

namespace Kosto.Cli.Setup;

/// <summary>The rules that make a set-up safe to run again.</summary>
internal static class SetupGuard
{
    /// <summary>Two set-ups at once would each find no channel or no contract, and both pay for one.</summary>
    public static HomeLock Lock(KostoHome home, Role role) => HomeLock.TryAcquire(home.Folder("setup", role.Name()))
        ?? throw new KostoException(
            KostoError.Conflict,
            $"Another `kosto setup {role.Name()}` is running in {home.Root}.",
            "Wait for it, or stop it.");

    /// <summary>
    /// A profile is the only way to its channels, so one that holds real money keeps its wallet and its contract.
    /// </summary>
    public static void RequireSameAccount(KostoHome home, Role role, Profile? earlier, Profile next)
    {
        if (earlier is not null && !earlier.Deployment().IsDevelopment()
            && (earlier.Wallet != next.Wallet || earlier.Deployment() != next.Deployment()))
        {
            throw Taken(home, role, earlier);
        }
    }

    /// <summary>
    /// Lets the options make the role's wallet if it is missing, unless a profile names one that should be there.
    /// </summary>
    public static void AllowNewWallet(KostoHome home, Role role, ChainOptions chain, WalletMaker wallets) => chain.MakeWallet = name =>
    {
        var earlier = Profile.TryRead(home, role);
        if (earlier is null || earlier.Deployment().IsDevelopment())
        {
            wallets.Create(name);
            return;
        }

        throw earlier.Wallet != name ? Taken(home, role, earlier) : new KostoException(
            KostoError.NotFound, $"{Profile.FileName(role)} names the wallet '{name}', which is missing.", $"Restore it with `kosto wallet import FILE {name}`.");
    };

    private static KostoException Taken(KostoHome home, Role role, Profile earlier) => new(
        KostoError.Conflict,
        $"{home.Root} already has a {role.Name()} with the wallet '{earlier.Wallet}', on contract {earlier.Contract} of chain {earlier.ChainId}.",
        $"Use another {KostoHome.Variable} for another wallet or market.");
}
