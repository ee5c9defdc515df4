using Kosto.Payments.Signing;
using Kosto.Payments.Wallets;

namespace Kosto.Configuration;

/// <summary>
/// The wallets of a home folder, and where their passwords come from. A password is never an argument.
/// </summary>
internal static class HomeWallets
{
    public const string PasswordVariable = "KOSTO_PASSWORD";
    public const string PasswordFileVariable = "KOSTO_PASSWORD_FILE";

    /// <summary>Wallets that <c>kosto dev</c> makes hold worthless coins, and have the empty password.</summary>
    public const string DevelopmentPrefix = "dev-";

    public static WalletFolder Of(KostoHome home) => new(Path.Combine(home.Root, "wallets"));

    public static string? PasswordFromEnvironment() => Environment.GetEnvironmentVariable(PasswordFileVariable) is { Length: > 0 } path
        ? KeyFile.ReadPassword(path)
        : Environment.GetEnvironmentVariable(PasswordVariable);

    /// <param name="home">The home folder.</param>
    /// <param name="name">The wallet.</param>
    /// <param name="ask">Gives the password. Without it, the environment does.</param>
    public static Account Open(KostoHome home, string name, Func<string>? ask)
    {
        var wallets = Of(home);

        // A missing wallet is reported before its password is asked for.
        wallets.AddressOf(name);
        return wallets.Open(name, name.StartsWith(DevelopmentPrefix, StringComparison.Ordinal) ? "" : ask?.Invoke() ?? PasswordFromEnvironment() ?? throw new KostoException(
            KostoError.Unauthorized, $"The wallet '{name}' needs its password.", $"Set {PasswordFileVariable} to a file that holds it, or set {PasswordVariable}."));
    }
}
