// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.37;

import {IERC20} from "@openzeppelin/contracts/token/ERC20/IERC20.sol";
import {SafeERC20} from "@openzeppelin/contracts/token/ERC20/utils/SafeERC20.sol";
import {Address} from "@openzeppelin/contracts/utils/Address.sol";
import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";
import {ReentrancyGuardTransient} from "@openzeppelin/contracts/utils/ReentrancyGuardTransient.sol";

/// @title Moves money in and out
/// @notice The zero token address is the native coin. A payment that fails becomes a credit, so that a party who
/// rejects money cannot hold up the other's.
abstract contract Vault is ReentrancyGuardTransient {
    using SafeERC20 for IERC20;

    /// @dev Ample for a token's transfer, and a bound on what a hostile recipient can burn.
    uint256 private constant PUSH_GAS = 300_000;

    /// @dev A call is given at most 63/64 of the gas left (EIP-150), after its own cost.
    uint256 private constant GAS_BEFORE_PUSH = (PUSH_GAS * 64) / 63 + 5_000;

    /// @notice Money whose transfer failed, for its owner to `collect`.
    mapping(address token => mapping(address owner => uint256 amount)) public credit;

    event Credited(address indexed token, address indexed owner, uint256 amount);

    error WrongValue();
    error OnlySelf();
    error BadRecipient();
    error TooLittleGas();

    /// @notice Sends the caller's credit to an address of the caller's choice.
    function collect(address token, address to) external nonReentrant {
        if (to == address(0)) revert BadRecipient();
        uint256 amount = credit[token][msg.sender];
        delete credit[token][msg.sender];
        _transfer(token, to, amount);
    }

    /// @dev External only so that `_pay` can bound its gas and survive its failure.
    function push(address token, address to, uint256 amount) external {
        if (msg.sender != address(this)) revert OnlySelf();
        _transfer(token, to, amount);
    }

    /// @return received What arrived, which is less than `amount` for a token that takes a fee.
    function _take(address token, uint128 amount) internal returns (uint128 received) {
        if (msg.value != (token == address(0) ? amount : 0)) revert WrongValue();
        if (token == address(0)) return amount;
        uint256 before = IERC20(token).balanceOf(address(this));
        IERC20(token).safeTransferFrom(msg.sender, address(this), amount);
        return SafeCast.toUint128(IERC20(token).balanceOf(address(this)) - before);
    }

    function _pay(address token, address to, uint256 amount) internal {
        if (amount == 0) return;
        uint256 gasBefore = gasleft();
        try this.push{gas: PUSH_GAS}(token, to, amount) {
            return;
        } catch {
            // Otherwise the caller could turn another's payment into a credit by starving it.
            if (gasBefore < GAS_BEFORE_PUSH) revert TooLittleGas();
            credit[token][to] += amount;
            emit Credited(token, to, amount);
        }
    }

    function _transfer(address token, address to, uint256 amount) private {
        if (token == address(0)) Address.sendValue(payable(to), amount);
        else IERC20(token).safeTransfer(to, amount);
    }
}
