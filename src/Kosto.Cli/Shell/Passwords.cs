using System.Text;
using Kosto.Configuration;

namespace Kosto.Cli.Shell;

/// <summary>A wallet's password, from the environment or else typed unseen at the terminal.</summary>
internal static class Passwords
{
    public static string Read(Terminal terminal, string prompt = "Wallet password") =>
        HomeWallets.PasswordFromEnvironment() ?? Ask(terminal, prompt);

    /// <summary>A password that is typed for a new wallet is typed twice.</summary>
    public static string ReadNew(Terminal terminal)
    {
        if (HomeWallets.PasswordFromEnvironment() is { } given)
        {
            return given;
        }

        var typed = Ask(terminal, "New password");
        return typed == Ask(terminal, "Again")
            ? typed
            : throw UsageErrors.Usage("The two passwords differ.", "Try again.");
    }

    public static string Ask(Terminal terminal, string prompt)
    {
        if (!terminal.IsLive || terminal.PipedStdin is not null)
        {
            throw new KostoException(
                KostoError.Unauthorized,
                "The wallet's password is needed, and there is no terminal to ask at.",
                $"Set {HomeWallets.PasswordFileVariable} to a file that holds it, or set {HomeWallets.PasswordVariable}.");
        }

        terminal.ShowStatus($"{prompt}: ");
        var typed = new StringBuilder();
        for (var key = Console.ReadKey(intercept: true); key.Key != ConsoleKey.Enter; key = Console.ReadKey(intercept: true))
        {
            if (key.Key == ConsoleKey.Backspace)
            {
                typed.Length = Math.Max(0, typed.Length - 1);
            }
            else if (!char.IsControl(key.KeyChar))
            {
                typed.Append(key.KeyChar);
            }
        }

        terminal.ClearStatus();
        return typed.ToString();
    }
}
