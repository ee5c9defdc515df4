// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.37;

/// @notice An ERC-20 token that anyone can mint, with the quirks that real ones have.
contract TestToken {
    enum Quirk {
        None,
        // As USDT: no return value, and an allowance must be zero before it is changed.
        NoReturnValue,
        // Burns 1% of every transfer.
        TakesFee,
        // As ERC-777: calls `hook` in the middle of every transfer.
        CallsBack,
        // Moves the money, then says that it did not.
        ReturnsFalse
    }

    uint8 public constant decimals = 6;
    string public constant symbol = "TEST";

    Quirk public quirk;
    address public hook;
    mapping(address => uint256) public balanceOf;
    mapping(address => mapping(address => uint256)) public allowance;
    mapping(address => bool) public blocked;

    constructor(Quirk initial) {
        quirk = initial;
    }

    function mint(address to, uint256 amount) external {
        balanceOf[to] += amount;
    }

    function setQuirk(Quirk next, address nextHook) external {
        (quirk, hook) = (next, nextHook);
    }

    function setBlocked(address owner, bool isBlocked) external {
        blocked[owner] = isBlocked;
    }

    function approve(address spender, uint256 amount) external returns (bool) {
        require(quirk != Quirk.NoReturnValue || amount == 0 || allowance[msg.sender][spender] == 0, "reset first");
        allowance[msg.sender][spender] = amount;
        return _answer();
    }

    function transfer(address to, uint256 amount) external returns (bool) {
        return _move(msg.sender, to, amount);
    }

    function transferFrom(address from, address to, uint256 amount) external returns (bool) {
        require(allowance[from][msg.sender] >= amount, "allowance too low");
        allowance[from][msg.sender] -= amount;
        return _move(from, to, amount);
    }

    function _move(address from, address to, uint256 amount) private returns (bool) {
        require(!blocked[to], "blocked");
        require(balanceOf[from] >= amount, "balance too low");
        balanceOf[from] -= amount;
        balanceOf[to] += quirk == Quirk.TakesFee ? amount - amount / 100 : amount;
        if (quirk == Quirk.CallsBack && hook != address(0)) {
            (bool accepted, ) = hook.call("");
            require(accepted, "hook failed");
        }
        return _answer();
    }

    function _answer() private view returns (bool) {
        if (quirk == Quirk.NoReturnValue) {
            assembly {
                return(0, 0)
            }
        }
        return quirk != Quirk.ReturnsFalse;
    }
}

/// @notice Burns all the gas of a real payment, but lets one pass in a gas estimate, which has no gas price.
contract TwoFacedRecipient {
    receive() external payable {
        while (tx.gasprice != 0) {}
    }
}
